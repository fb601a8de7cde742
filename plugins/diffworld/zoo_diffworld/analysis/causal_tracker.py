"""The learned tracker for streams: it looks 15 ms ahead, and never takes a decision back."""

import math
from types import MappingProxyType

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor
from torch.nn import functional as F

from zoo import Analyzer, Call, FollowsRate, FrameStream
from zoo.authoring import SAMPLES, Component, run_streamed
from zoo.kernels import float_matmul
from zoo_diffworld.analysis.neural_tracker import shipped_weights
from zoo_diffworld.analysis.pitch_evidence import band_filters
from zoo_diffworld.analysis.pitch_loops import CandidateLoops, weights_array
from zoo_diffworld.analysis.pitch_network import CausalPitchNetwork
from zoo_diffworld.fast.causal_pitch import Banded, new_state, track_pitch
from zoo_diffworld.fast.pitch_sizes import CAUSAL_AHEAD, FRAME_WIDTH, HOP, SAMPLE_RATE
from zoo_diffworld.specs import F0, RateConfig

Array = np.ndarray
_KERNEL_SECONDS, _PASSED_SHARE = 0.001, 0.47
_GATES = 3 * FRAME_WIDTH + -3 * FRAME_WIDTH % float_matmul.MATVEC_COLUMNS


def _banded(matrix: Array) -> Banded:
    used = [np.flatnonzero(row) for row in matrix]
    spans = np.array([(own[0], own[-1] + 1 - own[0]) for own in used], np.uint64)
    rows = np.zeros((len(matrix), spans[:, 1].max()), f32)
    for row, (first, count) in enumerate(spans):
        rows[row, :count] = matrix[row, first : first + count]
    return rows, spans


def _resampler(sample_rate: int, ahead: int) -> Banded:
    """From the audio after a frame's centre to the hop at 16 kHz that the frame adds."""
    made = np.arange(CAUSAL_AHEAD - HOP, CAUSAL_AHEAD)[:, None] / SAMPLE_RATE
    seconds = np.arange(ahead) / sample_rate - made
    window = np.cos(math.pi / 2 * seconds / _KERNEL_SECONDS) ** 2 * (abs(seconds) < _KERNEL_SECONDS)
    kernel = window * np.sinc(2 * _PASSED_SHARE * min(sample_rate, SAMPLE_RATE) * seconds)
    return _banded(kernel / kernel.sum(axis=1, keepdims=True))


def _head(network: CausalPitchNetwork) -> tuple[Array, ...]:
    from_input, from_state, *biases = network.trunk.all_weights[0]
    matrices = network.embed.weight, from_input, from_state
    parts = (
        torch.cat([float_matmul.pack(matrix) for matrix in matrices]),
        network.embed.bias,
        F.pad(torch.stack(tuple(biases)), (0, _GATES - 3 * FRAME_WIDTH)),
        torch.cat([network.voicing.weight[0], network.voicing.bias]),
    )
    return tuple(map(weights_array, parts))


class CausalPitchStream(FrameStream):
    """The stream of `diffworld.causal_pitch`."""

    def __init__(self, tracker: Component, network: CausalPitchNetwork, sample_rate: int) -> None:
        ahead = int((CAUSAL_AHEAD / SAMPLE_RATE + _KERNEL_SECONDS) * sample_rate)
        super().__init__(tracker, sample_rate, SAMPLE_RATE // HOP, ahead=ahead)
        loops, score = CandidateLoops(network), weights_array(3 * network.score.weight[0])
        resampler, filters = _resampler(sample_rate, ahead), _banded(band_filters().numpy().T)
        packed = resampler, loops.embedding, loops.blocks, filters, score, _head(network)
        self.arguments = packed, new_state(len(loops.blocks))

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`f0` (frames,) in Hz, at `centres` in `audio`."""
        return {"f0": track_pitch(*self.arguments, audio, centres)}


class CausalTracker(FollowsRate, Analyzer):
    """The causal form of the learned tracker. A new one has the weights that the plugin ships."""

    Config = RateConfig
    not_differentiable = MappingProxyType(
        dict.fromkeys(("samples", "network"), "the pitch is found by a search")
    )
    max_real_time_factor = 0.1
    compiles = False

    def __init__(self, config: RateConfig | None = None) -> None:
        super().__init__(config)
        self.network = CausalPitchNetwork()
        self.load_state_dict(shipped_weights("causal-pitch-tracker"))

    def declare(self) -> None:
        self.provides = (F0,)

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return CausalPitchStream(self, self.network, self.sample_rate)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`f0` (batch, frames) in Hz of `samples` (batch, time), 0 where they are unvoiced."""
        return run_streamed(self, {SAMPLES: samples}, call)
