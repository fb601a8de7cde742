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
from zoo.kernels.fft import plan_fft
from zoo_diffworld.analysis.pitch_evidence import candidates_hz, pitch_evidence
from zoo_diffworld.analysis.pitch_loops import CandidateLoops
from zoo_diffworld.analysis.pitch_network import PitchNetwork
from zoo_diffworld.analysis.pitch_trackers import Tracker, TrackerConfig
from zoo_diffworld.fast.octave_errors import above_rasps, measure_frames, new_note
from zoo_diffworld.fast.pitch_sizes import (
    BINS,
    BINS_PER_OCTAVE,
    CONTEXT_FRAMES,
    FFT_SIZE,
    HOP,
    LOWEST_HZ,
    SAMPLE_RATE,
    WINDOWS,
)
from zoo_diffworld.specs import HIGHEST_WHISTLE_HZ

_WEIGHTS = Path(__file__).parent.parent / "weights"
_BLOCK_FRAMES = 400
_CANDIDATES, _PEAK_REACH = 5, 2
# With it an octave's jump costs 16 nats, and a change of voicing 5.6.
_STRENGTH_PER_NAT = 0.025
# A vowel that is synthesized as noise is a worse fault than a consonant that is given a pitch.
_VOICED_BONUS_NATS = 0.8
# Only a whistle is followed above it.
_HIGHEST_SCORED_HZ = 1600.0
_ONSET_FRAMES = 4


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


def _mended(heard: Tensor, f0_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pitch (frames,) of `heard` (1, time) above any rasp, and that of any whistle."""
    window, found = torch.hann_window(min(WINDOWS)).numpy(), [np.zeros((1, 2))]
    for first in range(0, len(f0_hz), _BLOCK_FRAMES):
        own_hz, start = f0_hz[first : first + _BLOCK_FRAMES], first * HOP - len(window) // 2
        piece = heard[0, max(0, start) : start + len(own_hz) * HOP + len(window)].numpy()
        padded = np.pad(piece, (max(0, -start), len(window)))
        found.append(measure_frames(plan_fft(FFT_SIZE), window, padded, own_hz, found[-1][-1, 0]))
    whistled_hz, weaknesses_db = np.concatenate(found[1:]).T
    # Where a whistle begins or ends it is no line yet, and the network gives a fraction of it.
    around_hz = np.pad(whistled_hz, _ONSET_FRAMES)
    around_hz = np.lib.stride_tricks.sliding_window_view(around_hz, 2 * _ONSET_FRAMES + 1).max(
        axis=1
    )
    is_fraction = (whistled_hz == 0) & (f0_hz > 0) & (f0_hz < 0.6 * around_hz)
    # A note that begins with its rasp is told from its end.
    later, earlier = (
        above_rasps(new_note(), f0_hz[::step].copy(), weaknesses_db[::step].copy())[::step]
        for step in (1, -1)
    )
    return np.maximum(later, earlier), np.where(is_fraction, around_hz, whistled_hz)


class NeuralTracker(Tracker):
    """The learned tracker. A new one starts with the weights of the model `diffworld`."""

    not_differentiable = MappingProxyType(
        dict.fromkeys(("samples", "network"), "the pitch is found by a search")
    )
    max_real_time_factor = 0.1
    # From only the lowest two, StoneMask strays where a microphone has lost them.
    _first_harmonics = 6
    _highest_hz = HIGHEST_WHISTLE_HZ

    def __init__(self, config: TrackerConfig | None = None) -> None:
        super().__init__(config)
        self.network = PitchNetwork()
        self.load_state_dict(shipped_weights("diffworld"))

    def _candidates(self, samples: Tensor, loops: CandidateLoops | None) -> dict[str, Tensor]:
        """The strongest peaks of each frame, after "unvoiced", as (1, frames, candidates)."""
        if loops:
            hidden, bands = loops(np.pad(samples[0].numpy(), max(WINDOWS) // 2))
        else:
            evidence, bands = (values.to(self.network.place) for values in pitch_evidence(samples))
            hidden = self.network.candidates(evidence)
        logits, voicing = (values.float().cpu() for values in self.network(hidden, bands))
        hz = candidates_hz()
        top_hz = min(self.config.max_hz, _HIGHEST_SCORED_HZ)
        is_allowed = (hz > self.config.min_hz / 1.06) & (hz < top_hz * 1.06)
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
        f0_hz, whistled_hz = _mended(heard, f0_hz)
        positions = np.arange(0, frames - 1, SAMPLE_RATE / HOP / self.config.frame_rate)
        filled = dsp.fill_rests(torch.from_numpy(f0_hz)[None])[0].numpy()
        is_voiced = np.interp(positions, np.arange(frames), f0_hz > 0) >= 0.5
        f0_hz = self.refined(signal, np.interp(positions, np.arange(frames), filled) * is_voiced)
        whistled_hz = whistled_hz[np.rint(positions).astype(int)]
        return np.where(whistled_hz > 0, whistled_hz * (whistled_hz <= self.config.max_hz), f0_hz)
