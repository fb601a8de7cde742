"""Mending the pitch network's octaves in a whole take.

`fast/octave_errors.py` has the rules as loops over frames, which a CPU takes. A GPU takes the same
rules in a form that treats all frames at once.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.kernels.fft import plan_fft
from zoo_diffworld.analysis.pitch_evidence import power_spectra
from zoo_diffworld.fast import octave_errors as rules
from zoo_diffworld.fast.pitch_sizes import FFT_SIZE, HOP, SAMPLE_RATE, WINDOWS
from zoo_diffworld.specs import HIGHEST_WHISTLE_HZ

_WIDTH = min(WINDOWS)
# A note's state is its gap in frames, and its stage: how long it has been held, less one, or else
# one of these two, in which its last frame was doubled.
_RASP_ENDED, _RASPING = rules.HELD_FRAMES, rules.HELD_FRAMES + 1
_STAGES = _RASPING + 1


def _tones(power: Tensor) -> list[Tensor]:
    """The Hz of each frame's lone high tone or 0, the Hz of its bin, and whether it is a line."""
    first, last = (int(hz / rules.BIN_HZ) for hz in (rules.LOWEST_WHISTLE_HZ, HIGHEST_WHISTLE_HZ))
    peak = first + power[..., first:last].argmax(dim=-1, keepdim=True)
    bins, reach = torch.arange(last, device=power.device), 3 * rules.LOBE_BINS
    near = power.gather(-1, peak - reach + bins[: 2 * reach + 1])
    lobe, line = (
        near[..., reach - own : reach + own + 1].sum(dim=-1)
        for own in (rules.LOBE_BINS, rules.LINE_BINS)
    )
    lowest = power[..., rules.RUMBLE_BINS : first - rules.LOBE_BINS].sum(dim=-1)
    below = (power[..., :last] * (bins < peak - 2 * rules.LOBE_BINS))[..., rules.RUMBLE_BINS :]
    above = power[..., first:].sum(dim=-1)
    left, middle, right = near[..., reach - 1 : reach + 2].log().unbind(-1)
    is_alone = (
        (lowest <= rules.BELOW_SHARE * above)
        & (below.sum(dim=-1) < rules.BELOW_SHARE * lobe)
        & (above - lobe < rules.ELSEWHERE_SHARE * lobe)
        & (middle > left.maximum(right))
    )
    bin_hz = rules.BIN_HZ * peak[..., 0].double()
    hz = bin_hz + rules.BIN_HZ * (right - left) / (2 * (2 * middle - left - right))
    return [hz.where(is_alone, 0), bin_hz, line > rules.LINE_SHARE * near.sum(dim=-1)]


def _whistles_hz(tone_hz: Tensor, bin_hz: Tensor, is_line: Tensor) -> Tensor:
    """The `_tones` that are lines, or that go on from one with no break."""
    last_hz = F.pad(tone_hz, (1, -1))
    goes_on = (bin_hz - last_hz).abs() < rules.GLIDE_SHARE * last_hz
    frames = torch.arange(1, tone_hz.shape[1] + 1, device=tone_hz.device)
    is_tone = tone_hz > 0
    begun, broken = (
        (frames * own).cummax(dim=1).values
        for own in (is_tone & is_line, ~(is_tone & (is_line | goes_on)))
    )
    return tone_hz * (begun > broken)


def _odd_weakness_db(power: Tensor, f0_hz: Tensor) -> Tensor:
    is_heard = (f0_hz > 0) & (2 * rules.PAIRS * f0_hz < SAMPLE_RATE / 2)
    numbers = torch.arange(1, 2 * rules.PAIRS + 1, device=power.device)
    bins = (f0_hz.where(is_heard, 0)[..., None] / rules.BIN_HZ * numbers + 0.5).long()
    harmonics = power.gather(-1, bins).double() + rules.DEEPEST_SHARE * power.amax(-1, True)
    odds, evens = harmonics[..., ::2], harmonics[..., 1::2]
    before = torch.cat([evens[..., :1], evens[..., :-1]], dim=-1)
    gaps = (before * evens / odds.square()).log10().mean(dim=-1) / 2
    return 10 * gaps.minimum((evens.sum(dim=-1) / odds.sum(dim=-1)).log10()) * is_heard


def _measure_in_loops(heard: Tensor, f0_hz: np.ndarray, block_frames: int) -> Tensor:
    window, found = torch.hann_window(_WIDTH).numpy(), [np.zeros((1, 2))]
    for first in range(0, len(f0_hz), block_frames):
        own_hz, start = f0_hz[first : first + block_frames], first * HOP - _WIDTH // 2
        piece = heard[0, max(0, start) : start + len(own_hz) * HOP + _WIDTH].numpy()
        padded, last_hz = np.pad(piece, (max(0, -start), _WIDTH)), found[-1][-1, 0]
        found.append(rules.measure_frames(plan_fft(FFT_SIZE), window, padded, own_hz, last_hz))
    return torch.from_numpy(np.concatenate(found[1:]).T.copy())[:, None]


def measure_frames(heard: Tensor, f0_hz: Tensor, block_frames: int) -> tuple[Tensor, Tensor]:
    """Any whistle's pitch in Hz, and how many dB the odd harmonics of `f0_hz` lie under the even.

    All three are (batch, frames), of `heard` (batch, time) at 16 kHz. On a CPU the batch is one.
    """
    if heard.is_cpu:
        whistled_hz, weaknesses_db = _measure_in_loops(heard, f0_hz[0].numpy(), block_frames)
        return whistled_hz, weaknesses_db

    def block(first: int) -> list[Tensor]:
        own_hz, lead = f0_hz[:, first : first + block_frames], min(first, _WIDTH // HOP)
        piece = heard[:, (first - lead) * HOP : (first + block_frames) * HOP + _WIDTH]
        power = power_spectra(piece, _WIDTH, _WIDTH // 2)[:, lead : lead + own_hz.shape[1]]
        return [*_tones(power), _odd_weakness_db(power, own_hz)]

    found = zip(*map(block, range(0, f0_hz.shape[1], block_frames)), strict=True)
    *tones, weaknesses_db = (torch.cat(parts, dim=1) for parts in found)
    return _whistles_hz(*tones), weaknesses_db


def _next_states(f0_hz: Tensor, weaknesses_db: Tensor) -> Tensor:
    """(batch, frames, states): the state that each frame leaves a note in, from every state."""
    stage = torch.arange(_STAGES, device=f0_hz.device)
    gap = torch.arange(rules.GAP_FRAMES + 1, device=f0_hz.device)[:, None]
    last_hz = F.pad(f0_hz, (len(gap), -1)).unfold(1, len(gap), 1).flip(-1)[..., None]
    octaves = (f0_hz[..., None, None] / last_hz).log2() - (stage >= _RASP_ENDED).double()
    is_recent, is_voiced = gap < rules.GAP_FRAMES, f0_hz[..., None, None] > 0
    is_held = is_recent & (stage >= rules.HELD_FRAMES - 1)
    is_under = is_held & ((octaves + 1).abs() < rules.NEAR_OCTAVES)
    least_db = torch.where(stage == _RASPING, rules.LASTING_DB, rules.BEGINNING_DB)
    is_rasp = is_under & (weaknesses_db[..., None, None] > least_db)
    goes_on = is_recent & (octaves.abs() < rules.NEAR_OCTAVES)
    sounded = goes_on * (stage + 1).clamp(max=rules.HELD_FRAMES - 1)
    waited = (gap + 1).clamp(max=rules.GAP_FRAMES) * _STAGES
    waited = waited + stage.clamp(max=_RASP_ENDED).where(is_voiced, stage)
    return sounded.where(is_voiced & ~is_under, waited).masked_fill(is_rasp, _RASPING).flatten(2)


def above_rasps(f0_hz: Tensor, weaknesses_db: Tensor) -> Tensor:
    """The pitch (batch, frames), doubled where it is a held note's subharmonic."""
    if f0_hz.is_cpu:
        rows = zip(f0_hz.numpy(), weaknesses_db.numpy(), strict=True)
        return torch.from_numpy(np.stack([rules.above_rasps(rules.new_note(), *r) for r in rows]))
    states = _next_states(f0_hz, weaknesses_db)
    # Each round doubles the frames that an entry has been led through.
    for span in (2**number for number in range((f0_hz.shape[1] - 1).bit_length())):
        states[:, span:] = states[:, span:].gather(-1, states[:, :-span])
    # A take starts as after a long gap.
    return f0_hz * (1 + (states[..., -1] == _RASPING))
