"""Pitch and voicing from a small network, joined up by a Viterbi search."""

from pathlib import Path
from types import MappingProxyType

import numpy as np
import safetensors.torch
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import needs_plain_path
from zoo.base import scratch
from zoo_diffworld.analysis.pitch_evidence import (
    BINS,
    BINS_PER_OCTAVE,
    HOP,
    LOWEST_HZ,
    SAMPLE_RATE,
    WINDOWS,
    candidates_hz,
    pitch_evidence,
)
from zoo_diffworld.analysis.pitch_network import CONTEXT_FRAMES, PitchNetwork
from zoo_diffworld.analysis.pitch_trackers import Tracker, TrackerConfig
from zoo_diffworld.fast.pitch import CandidateLoops

_WEIGHTS = Path(__file__).parent.parent / "weights"
_BLOCK_FRAMES = 400
_CANDIDATES, _PEAK_REACH = 5, 2
# With it an octave's jump costs 16 nats, and a change of voicing 5.6.
_STRENGTH_PER_NAT = 0.025
# A vowel that is synthesized as noise is a worse fault than a consonant that is given a pitch.
_VOICED_BONUS_NATS = 0.8


def shipped_weights(folder: str) -> dict[str, Tensor]:
    """The state of the tracker in one of the plugin's model folders."""
    stored = safetensors.torch.load_file(_WEIGHTS / folder / "model.safetensors")
    return {name.removeprefix("components.pitch."): values for name, values in stored.items()}


def loud_rms(samples: Tensor) -> float:
    """The RMS of the loud frames of (1, time) at 16 kHz. Pauses, however long, do not move it."""
    powers = scratch.joined(
        F.pad(block, (0, -block.shape[1] % (4 * HOP))).unflatten(1, (-1, 4 * HOP)).var(dim=2)
        for block in scratch.blocks(samples, 4000 * HOP)
    )
    logs = (powers.double() + 1e-18).log()
    return ((logs.softmax(dim=1) * logs).sum() / 2).exp().item()


class NeuralTracker(Tracker):
    """The learned tracker. A new one starts with the weights that the plugin ships."""

    not_differentiable = MappingProxyType(
        dict.fromkeys(("samples", "network"), "the pitch is found by a search")
    )
    max_real_time_factor = 0.1
    # From only the lowest two, StoneMask strays where a microphone has lost them.
    _first_harmonics = 6

    def __init__(self, config: TrackerConfig | None = None) -> None:
        super().__init__(config)
        self.network = PitchNetwork()
        self.load_state_dict(shipped_weights("pitch-tracker"))

    def _candidates(self, samples: Tensor, loops: CandidateLoops | None) -> dict[str, Tensor]:
        """The strongest peaks of each frame, after "unvoiced", as (1, frames, candidates)."""
        if loops:
            hidden, bands = loops(np.pad(samples[0].numpy(), max(WINDOWS) // 2))
        else:
            evidence, bands = (values.to(self.network.place) for values in pitch_evidence(samples))
            hidden = self.network.candidates(evidence)
        logits, voicing = (values.float().cpu() for values in self.network(hidden, bands))
        hz = candidates_hz()
        is_allowed = (hz > self.config.min_hz / 1.06) & (hz < self.config.max_hz * 1.06)
        chances = logits.masked_fill(~is_allowed, -1e4).softmax(dim=-1)
        # A period outside the range, such as a whistled "s" has, is no evidence of a voice.
        voicing = voicing + logits.log_softmax(dim=-1)[..., is_allowed].logsumexp(dim=-1)
        is_peak = chances == F.max_pool1d(chances, 2 * _PEAK_REACH + 1, 1, _PEAK_REACH)
        peaks = (chances * is_peak).topk(_CANDIDATES).indices
        around = peaks[..., None] + torch.arange(2 * _PEAK_REACH + 1)
        near = F.pad(chances, (_PEAK_REACH,) * 2).gather(-1, around.flatten(2)).view(around.shape)
        masses = (near + 1e-12).sum(dim=-1)
        bins = ((near + 1e-12) * (around - _PEAK_REACH)).sum(dim=-1) / masses
        nats = (masses / masses[..., :1]).log() + voicing[..., None] + _VOICED_BONUS_NATS
        return {
            "hz": F.pad(LOWEST_HZ * 2 ** (bins.clamp(0, BINS) / BINS_PER_OCTAVE), (1, 0)),
            "strength": F.pad(_STRENGTH_PER_NAT * nats, (1, 0)),
        }

    @torch.no_grad()
    def search(self, signal: Tensor) -> np.ndarray:
        """The pitch (frames,) in Hz of `signal` (1, time)."""
        heard = dsp.resample(signal.float(), self.sample_rate, SAMPLE_RATE)
        gain, frames = 1 / loud_rms(heard), 1 + heard.shape[1] // HOP
        loops = None if needs_plain_path(self.network.place) else CandidateLoops(self.network)

        def block(first: int) -> dict[str, Tensor]:
            start = max(0, first - CONTEXT_FRAMES)
            piece = heard[:, start * HOP : (first + _BLOCK_FRAMES + CONTEXT_FRAMES) * HOP]
            kept = slice(first - start, first - start + _BLOCK_FRAMES)
            with torch.autocast("cpu", enabled=False):
                found = self._candidates(gain * piece, loops)
            return {name: own[:, kept] for name, own in found.items()}

        found = scratch.joined_by_name(map(block, range(0, frames, _BLOCK_FRAMES)))
        hz, strength = found["hz"][0].numpy(), found["strength"][0].numpy()
        f0_hz = hz[np.arange(frames), dsp.best_pitch_path(hz, strength, SAMPLE_RATE / HOP)]
        positions = np.arange(0, frames - 1, SAMPLE_RATE / HOP / self.config.frame_rate)
        filled = dsp.fill_rests(torch.from_numpy(f0_hz)[None])[0].numpy()
        is_voiced = np.interp(positions, np.arange(frames), f0_hz > 0) >= 0.5
        return self.refined(signal, np.interp(positions, np.arange(frames), filled) * is_voiced)
