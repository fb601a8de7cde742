"""Pitch and voicing from a small network, joined up by a Viterbi search."""

import math
from pathlib import Path
from types import MappingProxyType

import numpy as np
import safetensors.torch
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, dsp
from zoo.authoring import needs_plain_path
from zoo.base import scratch
from zoo_diffworld.analysis.octave_errors import above_rasps, measure_frames
from zoo_diffworld.analysis.pitch_evidence import candidates_hz, pitch_evidence
from zoo_diffworld.analysis.pitch_loops import CandidateLoops, candidate_loops
from zoo_diffworld.analysis.pitch_network import PitchNetwork
from zoo_diffworld.analysis.pitch_trackers import TRACKED_RATE, Tracker, TrackerConfig
from zoo_diffworld.fast.pitch_sizes import (
    BINS,
    BINS_PER_OCTAVE,
    CONTEXT_FRAMES,
    HOP,
    LOWEST_HZ,
    SAMPLE_RATE,
    WINDOWS,
)
from zoo_diffworld.specs import HIGHEST_WHISTLE_HZ

_WEIGHTS = Path(__file__).parent.parent / "weights"
# A processor gains from its cache, and a GPU from few launches.
_BLOCK_FRAMES, _GPU_BLOCK_FRAMES = 400, 2000
_CANDIDATES, _PEAK_REACH = 5, 2
# With it an octave's jump costs 16 nats, and a change of voicing 5.6.
_STRENGTH_PER_NAT = 0.025
# A vowel that is synthesized as noise is a worse fault than a consonant that is given a pitch.
_VOICED_BONUS_NATS = 0.8
# Only a whistle is followed above it.
_HIGHEST_SCORED_HZ = 1600.0
# The range takes in a semitone more, so that a peak at its end is whole.
_RANGE_MARGIN = 1.06
_ONSET_FRAMES = 4


def shipped_weights(folder: str) -> dict[str, Tensor]:
    """The state of the tracker in one of the plugin's model folders."""
    stored = safetensors.torch.load_file(_WEIGHTS / folder / "model.safetensors")
    return {name.removeprefix("components.pitch."): values for name, values in stored.items()}


def loud_rms(samples: Tensor) -> Tensor:
    """The RMS (batch, 1) of the loud frames of (batch, time) at 16 kHz. No pause moves it."""
    powers = scratch.joined(
        F.pad(block, (0, -block.shape[1] % (4 * HOP))).unflatten(1, (-1, 4 * HOP)).var(dim=2)
        for block in scratch.blocks(samples, 4000 * HOP)
    )
    logs = (powers.double() + 1e-18).log()
    return ((logs.softmax(dim=1) * logs).sum(dim=1, keepdim=True) / 2).exp().to(samples)


class NeuralTracker(Tracker):
    """The learned tracker. A new one starts with the weights of the model `diffworld`."""

    not_differentiable = MappingProxyType(
        dict.fromkeys(("samples", "network"), "the pitch is found by a search")
    )
    max_real_time_factor = 0.1
    tracks_batches = True
    is_barred: Tensor
    # From only the lowest two, StoneMask strays where a microphone has lost them.
    _first_harmonics = 6
    _highest_hz = HIGHEST_WHISTLE_HZ

    def __init__(self, config: TrackerConfig | None = None) -> None:
        super().__init__(config)
        self.network = PitchNetwork()
        self.load_state_dict(shipped_weights("diffworld"))
        hz, top_hz = candidates_hz(), min(self.config.max_hz, _HIGHEST_SCORED_HZ)
        is_allowed = (hz > self.config.min_hz / _RANGE_MARGIN) & (hz < top_hz * _RANGE_MARGIN)
        self.register_buffer("is_barred", ~is_allowed, persistent=False)

    def _candidates(self, samples: Tensor, loops: CandidateLoops | None) -> dict[str, Tensor]:
        """The strongest peaks of each frame, after "unvoiced", as (batch, frames, candidates)."""
        if loops:
            hidden, bands = loops(np.pad(samples[0].numpy(), max(WINDOWS) // 2))
        else:
            evidence, bands = (values.to(self.network.place) for values in pitch_evidence(samples))
            hidden = self.network.candidates(evidence)
        logits, voicing = (values.float() for values in self.network(hidden, bands))
        chances = logits.masked_fill(self.is_barred, -1e4).softmax(dim=-1)
        # A period outside the range, such as a whistled "s" has, is no evidence of a voice.
        voicing += logits.log_softmax(dim=-1).masked_fill(self.is_barred, -1e4).logsumexp(dim=-1)
        is_peak = chances == F.max_pool1d(chances, 2 * _PEAK_REACH + 1, 1, _PEAK_REACH)
        peaks = (chances * is_peak).topk(_CANDIDATES).indices
        around = peaks[..., None] + torch.arange(2 * _PEAK_REACH + 1, device=peaks.device)
        near = F.pad(chances, (_PEAK_REACH,) * 2).gather(-1, around.flatten(2)).view(around.shape)
        masses = (near + 1e-12).sum(dim=-1)
        bins = ((near + 1e-12) * (around - _PEAK_REACH)).sum(dim=-1) / masses
        nats = (masses / masses[..., :1]).log() + voicing[..., None] + _VOICED_BONUS_NATS
        return {
            "hz": F.pad(LOWEST_HZ * 2 ** (bins.clamp(0, BINS) / BINS_PER_OCTAVE), (1, 0)),
            "strength": F.pad(_STRENGTH_PER_NAT * nats, (1, 0)),
        }

    def _best_path_hz(self, heard: Tensor, block_frames: int) -> Tensor:
        """The network's pitch (batch, frames) of `heard` (batch, time), every 10 ms."""
        gain, frames = 1 / loud_rms(heard), 1 + heard.shape[1] // HOP
        loops = None if needs_plain_path(self.network.place) else candidate_loops(self.network)

        def block(first: int) -> dict[str, Tensor]:
            start = max(0, first - CONTEXT_FRAMES)
            piece = heard[:, start * HOP : (first + block_frames + CONTEXT_FRAMES) * HOP]
            kept = slice(first - start, first - start + block_frames)
            with Call(bfloat16=False).autocast(piece):
                found = self._candidates(gain * piece, loops)
            return {name: own[:, kept] for name, own in found.items()}

        found = scratch.joined_by_name(map(block, range(0, frames, block_frames)))
        path = dsp.best_pitch_path(found["hz"], found["strength"], SAMPLE_RATE / HOP)
        return found["hz"].gather(-1, path[..., None])[..., 0].double()

    def _above_rasps(self, f0_hz: Tensor, weaknesses_db: Tensor) -> Tensor:
        # A note that begins with its rasp is told from its end.
        both_ways = (torch.cat([own, own.flip(1)]) for own in (f0_hz, weaknesses_db))
        later, earlier = above_rasps(*both_ways).chunk(2)
        return later.maximum(earlier.flip(1))

    @torch.no_grad()
    def search(self, signals: Tensor) -> Tensor:
        """The pitch (batch, frames) in Hz of `signals` (batch, time)."""
        heard, config = dsp.resample(signals.float(), TRACKED_RATE, SAMPLE_RATE), self.config
        block_frames = _BLOCK_FRAMES if heard.is_cpu else _GPU_BLOCK_FRAMES
        f0_hz = self._best_path_hz(heard, block_frames)
        whistled_hz, weaknesses_db = measure_frames(heard, f0_hz, block_frames)
        # Where a whistle begins or ends it is no line yet, and the network gives a fraction of it.
        around_hz = F.max_pool1d(whistled_hz, 2 * _ONSET_FRAMES + 1, 1, _ONSET_FRAMES)
        is_fraction = (whistled_hz == 0) & (f0_hz > 0) & (f0_hz < 0.6 * around_hz)
        whistled_hz = around_hz.where(is_fraction, whistled_hz)
        f0_hz = self._above_rasps(f0_hz, weaknesses_db)

        step = float(SAMPLE_RATE / HOP / config.frame_rate)
        count = math.ceil((f0_hz.shape[1] - 1) / step)
        positions = step * torch.arange(count, dtype=f0_hz.dtype, device=f0_hz.device)
        is_voiced = dsp.sample_bins(f0_hz.sign(), positions) >= 0.5
        f0_hz = self.refined(signals, dsp.sample_bins(dsp.fill_rests(f0_hz), positions) * is_voiced)
        whistled_hz = whistled_hz[:, positions.round().long()]
        is_in_range = (whistled_hz >= config.min_hz) & (whistled_hz <= config.max_hz)
        return (whistled_hz * is_in_range).where(whistled_hz > 0, f0_hz)
