"""Batches of short segments, varied so that a few notes stand for many."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from zoo import dsp
from zoo.training import Batch, Recording, cut_segment, draw_recordings, stack_segments
from zoo_dwts.specs import FRAME_RATE, FULL_RATE, SAMPLE_RATE
from zoo_dwts.training.augmentation import recorded_elsewhere

_FRAMES = 56
MARGIN_FRAMES = 3
"""At each end of a segment, what the analysis would read beyond it spoils these."""
SEGMENT_SECONDS = (_FRAMES - 2 * MARGIN_FRAMES) / FRAME_RATE
# One long recording may not crowd out the notes.
_COUNTED_FRAMES = 3000
# In 24ths. Played fast, a recording at 24 kHz fills the band above its own.
_USUAL_SPEEDS, _FAST_SPEEDS = range(18, 33), range(32, 49, 2)
_FULL_RATE_SHARE = 0.2


def _segment(
    recording: Recording, frames: int, speed: float, rate: int, random: np.random.Generator
) -> Mapping[str, Tensor]:
    own_rate, total = int(recording["rate"]), len(recording["f0"])
    span, hop = int(frames * speed) + 2, own_rate // FRAME_RATE
    # It may start before the recording, so that attacks are drawn often.
    start = int(random.integers(-min(frames // 3, 15), max(1, total - span + 2 * MARGIN_FRAMES)))
    cut = cut_segment(recording["samples"], start * hop, span * hop)
    samples = dsp.resample(cut[None], round(speed * own_rate), rate)
    f0_hz, places = cut_segment(recording["f0"], start, span + 1), speed * torch.arange(frames)
    nearest_hz, between_hz = f0_hz[places.round().long()], dsp.sample_bins(f0_hz, places)
    f0_hz = between_hz.where((between_hz - nearest_hz).abs() < 0.03 * nearest_hz, nearest_hz)
    return {"samples": samples[0, : frames * rate // FRAME_RATE], "f0": speed * f0_hz}


def draw_segments(
    recordings: Sequence[Recording], random: np.random.Generator, count: int, augment: bool
) -> Batch:
    """Draw `samples` (count, frames * hop) and their `f0` (count, frames) in Hz.

    `augment` varies their speed. A batch is at 48 kHz if its first recording is, and
    now and then if it is augmented.
    """
    drawn = draw_recordings(
        recordings, count, random, lambda item: min(len(item["f0"]), _COUNTED_FRAMES)
    )
    is_full = drawn[0]["rate"] == FULL_RATE or (augment and random.random() < _FULL_RATE_SHARE)
    rate, segments = FULL_RATE if is_full else SAMPLE_RATE, []
    for recording in drawn:
        is_short_of_band, speed = bool(recording["rate"] < rate), 1.0
        if augment and random.random() < (0.75 if is_short_of_band else 0.6):
            speed = int(random.choice(_FAST_SPEEDS if is_short_of_band else _USUAL_SPEEDS)) / 24
        segments.append(_segment(recording, _FRAMES, speed, rate, random))
    return stack_segments(segments)


def augmented(batch: Batch) -> Batch:
    """The drawn segments with another room, spectrum and gain, and with noise."""
    rate = batch["samples"].shape[1] // _FRAMES * FRAME_RATE
    return {**batch, "samples": recorded_elsewhere(batch["samples"], rate)}
