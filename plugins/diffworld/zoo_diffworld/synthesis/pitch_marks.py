"""Where the glottal pulses lie, and where PSOLA moves them (Moulines and Charpentier, 1990)."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.base import scratch
from zoo_diffworld.fast.grains import OUTPUT_TIME
from zoo_diffworld.specs import CONVERSION_FRAME_RATE as FRAME_RATE

Array = np.ndarray
_RATE = 16_000
_HOP, _BLOCK_FRAMES = _RATE // FRAME_RATE, 1000
_PRE_EMPHASIS = 0.9
_STEADY_FRAMES, _STEPS_PER_CYCLE = 8, 1024
# A grain is centred this long after its pulse, so that it holds more of the ringing.
_DELAY_CYCLES = 0.2
# Of the pitch. Marks that slid faster over the waveform would bend the shifted pitch.
_MAX_SLIP = 0.012


def _pulse_evidence(samples: Tensor, sample_rate: int, cycles: Array) -> Array:
    """For each frame, where in the cycle the energy lies: the angle of a complex number."""
    heard = dsp.resample(samples[None].float(), sample_rate, _RATE, len(cycles) * _HOP)
    phases = torch.from_numpy(np.stack([cycles % 1, np.gradient(cycles)], -1)).float()
    ramp = torch.arange(_HOP) / _HOP

    def sums(block: Tensor, phase: Tensor) -> Tensor:
        energy = (block - _PRE_EMPHASIS * F.pad(block, (1, -1))).square().view(-1, _HOP)
        angles = 2 * math.pi * (phase[:, :1] + phase[:, 1:] * ramp)
        parts = (energy * angles.cos(), energy * angles.sin(), energy)
        return torch.stack([part.sum(dim=1) for part in parts], dim=-1)[None]

    blocks = scratch.blocks(heard, _BLOCK_FRAMES * _HOP)
    real, imaginary, energy = scratch.joined(map(sums, blocks, phases.split(_BLOCK_FRAMES)))[0].T
    nearby = np.convolve(energy.double().numpy(), [1, 2, 3, 2, 1])[2:-2]
    return (real.numpy() + 1j * imaginary.numpy()) / (nearby + 1e-30) ** 0.75


def _pulse_offsets(evidence: Array, cycles: Array) -> Array:
    """How far the pulses of one voiced run lie after its whole `cycles`, as a smooth curve."""
    window = np.hanning(2 * _STEADY_FRAMES + 3)[1:-1]
    smooth = np.convolve(evidence, window)[_STEADY_FRAMES:-_STEADY_FRAMES]
    offsets, slips = np.angle(smooth) / (2 * math.pi), _MAX_SLIP * np.gradient(cycles)
    clearest = int(np.abs(smooth).argmax())
    for step, end in ((1, len(offsets)), (-1, -1)):
        for frame in range(clearest + step, end, step):
            change = (offsets[frame] - offsets[frame - step] + 0.5) % 1 - 0.5
            offsets[frame] = offsets[frame - step] + max(-slips[frame], min(change, slips[frame]))
    # In steps, so that a tiny change of the samples moves no mark, and PSOLA is linear in them.
    return np.rint(offsets * _STEPS_PER_CYCLE) / _STEPS_PER_CYCLE


def _run_grains(seconds: Array, cycles: Array, ratios: Array) -> Array:
    """Of one voiced run, whose source pulses lie where `cycles` are whole."""
    numbers = np.arange(math.ceil(cycles[0]), math.floor(cycles[-1]) + 1)
    if len(numbers) < 2:
        return np.zeros((0, 4))
    marks = np.interp(numbers, cycles, seconds)
    moved = np.cumsum(np.diff(cycles, prepend=cycles[0]) * (ratios + np.roll(ratios, 1)) / 2)
    first, last = np.interp(numbers[[0, -1]], cycles, moved)
    places = np.interp(np.arange(first, last + 1e-6), moved, cycles)
    nearest = (np.rint(places) - numbers[0]).astype(int)
    times, periods = np.interp(places, cycles, seconds), np.gradient(marks)
    grains = np.stack([times, marks[nearest], periods[nearest], np.ones(len(times))], -1)
    # The unvoiced sound takes over within a period on each side.
    ends = np.array([marks[0] - periods[0], marks[-1] + periods[-1] / max(1, ratios[-1])])
    before, after = ([time, time, np.inf, 0] for time in ends)
    return np.concatenate([[before], grains, [after]])


def plan_grains(samples: Tensor, sample_rate: int, f0_hz: Tensor, target_hz: Tensor) -> Array:
    """The grains (count, 4) that take `samples` (time,) from `f0_hz` to `target_hz` (frames,).

    Their times are in seconds. Between two unvoiced grains, the source stays as it is.
    """
    voiced = ((f0_hz > dsp.MIN_VOICED_HZ) & (target_hz > dsp.MIN_VOICED_HZ)).numpy()
    source, target = (
        np.pad(dsp.fill_rests(hz[None])[0].double().numpy(), (0, 1), "edge")
        for hz in (f0_hz, target_hz)
    )
    cycles = (np.cumsum(source) - source / 2) / FRAME_RATE
    evidence = _pulse_evidence(samples, sample_rate, cycles)
    ratios = np.minimum(target, sample_rate / 3) / source
    tables = [np.array([[-1.0, -1.0, np.inf, 0]])]
    for start, end in np.flatnonzero(np.diff(voiced, prepend=False, append=False)).reshape(-1, 2):
        if end - start < 2:
            continue
        offsets = _pulse_offsets(evidence[start:end], cycles[start:end])
        own = cycles[start:end] - offsets - _DELAY_CYCLES
        # A frame's voicing holds for half a frame to each side.
        own = np.concatenate([[1.5 * own[0] - own[1] / 2], own, [1.5 * own[-1] - own[-2] / 2]])
        frames = np.concatenate([[start - 0.5], np.arange(start, end), [end - 0.5]])
        grains = _run_grains(frames / FRAME_RATE, own, np.pad(ratios[start:end], 1, "edge"))
        if len(grains):
            if tables[-1][-1, OUTPUT_TIME] >= grains[0, OUTPUT_TIME]:
                tables[-1], grains = tables[-1][:-1], grains[1:]
            tables.append(grains)
    end_seconds = len(cycles) / FRAME_RATE + 1
    return np.concatenate([*tables, [[end_seconds, end_seconds, np.inf, 0]]])
