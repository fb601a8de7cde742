"""The learned tracker for streams: it looks 15 ms ahead, and never takes a decision back."""

import copy
import math
from types import MappingProxyType

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor

from zoo import Analyzer, Call, FollowsRate, FrameStream
from zoo.authoring import SAMPLES, run_streamed
from zoo.kernels.jit import compiled
from zoo_diffworld.analysis.neural_tracker import shipped_weights
from zoo_diffworld.analysis.pitch_evidence import (
    BINS_PER_OCTAVE,
    CAUSAL_AHEAD,
    HOP,
    LOWEST_HZ,
    SAMPLE_RATE,
    WINDOWS,
)
from zoo_diffworld.analysis.pitch_network import LEAST_PEAK, CausalPitchNetwork, Memory
from zoo_diffworld.fast.pitch import CandidateLoops
from zoo_diffworld.specs import F0, RateConfig

Array = np.ndarray
_KERNEL_SECONDS, _PASSED_SHARE = 0.001, 0.47
# Up to 1,645 Hz.
_ALLOWED_BINS = 128
_JUMP_NATS_PER_BIN, _VOICING_CHANGE_NATS, _PEAK_REACH = 0.15, 0.5, 2


def _resampler(sample_rate: int, ahead: int) -> Array:
    """A matrix from the audio after a frame's centre to the hop at 16 kHz that the frame adds."""
    made = np.arange(CAUSAL_AHEAD - HOP, CAUSAL_AHEAD) / SAMPLE_RATE
    seconds = np.arange(ahead)[:, None] / sample_rate - made
    window = np.cos(math.pi / 2 * np.clip(seconds / _KERNEL_SECONDS, -1, 1)) ** 2
    kernel = window * np.sinc(2 * _PASSED_SHARE * min(sample_rate, SAMPLE_RATE) * seconds)
    return (kernel / kernel.sum(axis=0)).astype(f32)


@compiled
def _follow(log_chances: Array, voicing: Array, scores: Array, was_voiced: bool) -> Array:
    """The pitch (frames,) in Hz, by the forward half of a Viterbi search. It updates `scores`."""
    found = np.zeros(len(voicing), f32)
    for frame in range(len(voicing)):
        for n in range(1, len(scores)):
            scores[n] = max(scores[n], scores[n - 1] - _JUMP_NATS_PER_BIN)
        for n in range(len(scores) - 2, -1, -1):
            scores[n] = max(scores[n], scores[n + 1] - _JUMP_NATS_PER_BIN)
        # A new note owes nothing to the pause before it.
        scores[:] = (scores if was_voiced else 0.5 * scores) + log_chances[frame]
        best = int(scores.argmax())
        scores -= scores[best]
        was_voiced = voicing[frame] > (-1 if was_voiced else 1) * _VOICING_CHANGE_NATS
        if was_voiced:
            low, high = max(0, best - _PEAK_REACH), min(len(scores), best + _PEAK_REACH + 1)
            near = np.exp(log_chances[frame, low:high]) + 1e-12
            place = (near * np.arange(low, high)).sum() / near.sum()
            found[frame] = LOWEST_HZ * 2 ** (place / BINS_PER_OCTAVE)
    return found


class _TrackerStream(FrameStream):
    def __init__(self, tracker: "CausalTracker") -> None:
        rate, network = tracker.sample_rate, tracker.network
        ahead = int((CAUSAL_AHEAD / SAMPLE_RATE + _KERNEL_SECONDS) * rate)
        super().__init__(tracker, rate, SAMPLE_RATE // HOP, ahead=ahead)
        is_plain = network.place.is_cpu and network.place.dtype == torch.float32
        self._network = network if is_plain else copy.deepcopy(network).to("cpu", torch.float32)
        self._resampler, self._loops = _resampler(rate, ahead), CandidateLoops(network)
        self._heard = np.zeros(max(WINDOWS) - HOP, f32)
        self._memory = Memory(torch.tensor(LEAST_PEAK))
        self._scores, self._was_voiced = np.zeros(_ALLOWED_BINS), False

    @torch.no_grad()
    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        around = audio[centres[:, None] + np.arange(len(self._resampler))]
        heard = np.concatenate((self._heard, (around @ self._resampler).ravel()))
        self._heard = heard[len(centres) * HOP :]
        with torch.autocast("cpu", enabled=False):
            logits, voicing, self._memory = self._network(*self._loops(heard), self._memory)
        log_chances = logits[0].log_softmax(dim=-1)[:, :_ALLOWED_BINS]
        # A period above the range, such as a whistled "s" has, is no evidence of a voice.
        voicing = voicing[0] + log_chances.logsumexp(dim=-1)
        f0_hz = _follow(
            log_chances.contiguous().numpy(), voicing.numpy(), self._scores, self._was_voiced
        )
        self._was_voiced = bool(f0_hz[-1])
        return {"f0": f0_hz}


class CausalTracker(FollowsRate, Analyzer):
    """The causal form of the learned tracker. A new one has the weights that the plugin ships."""

    Config = RateConfig
    not_differentiable = MappingProxyType(
        dict.fromkeys(("samples", "network"), "the pitch is found by a search")
    )
    max_real_time_factor = 0.1

    def __init__(self, config: RateConfig | None = None) -> None:
        super().__init__(config)
        self.network = CausalPitchNetwork()
        self.load_state_dict(shipped_weights("causal-pitch-tracker"))

    def declare(self) -> None:
        self.provides = (F0,)

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return _TrackerStream(self)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`f0` (batch, frames) in Hz of `samples` (batch, time), 0 where they are unvoiced."""
        return run_streamed(self, {SAMPLES: samples}, call)
