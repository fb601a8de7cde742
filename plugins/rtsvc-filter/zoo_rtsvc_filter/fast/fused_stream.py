"""The shipped chain in one compiled call. It also skips the envelopes that no step reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import float32 as f32

from zoo import ComponentStream, FrameStream
from zoo.authoring import SAMPLES
from zoo.kernels.jit import borrowed, exact
from zoo_diffworld.api import CausalPitchStream, track_pitch
from zoo_rtsvc_filter.analysis import pitch_marks
from zoo_rtsvc_filter.fast import analyzers, encoders
from zoo_rtsvc_filter.fast.bundle import Bundle
from zoo_rtsvc_filter.fast.converter import ConverterStream, Wanted, convert
from zoo_rtsvc_filter.fast.fusing import FusedStream, centre_of, in_order
from zoo_rtsvc_filter.fast.linking import linked
from zoo_rtsvc_filter.fast.synth import FEATURES, SynthStream, shift_and_filter
from zoo_rtsvc_filter.fast.vectors import copy
from zoo_rtsvc_filter.specs import BANDS, FILTER_BANDS

Array = np.ndarray
_KERNELS = {
    CausalPitchStream: track_pitch,
    pitch_marks.MarksStream: pitch_marks.follow_pulses,
    analyzers.LoudnessStream: analyzers.follow_power,
    analyzers.CheapTrickStream: analyzers.envelopes,
    analyzers.MfccStream: analyzers.coefficients,
    encoders.MelStream: encoders.compress,
    ConverterStream: convert,
    SynthStream: shift_and_filter,
}
_pitch, _marks, _loudness, _envelope, _mfcc, _mel, _convert, _synth = map(linked, _KERNELS.values())


@exact
def _run(state: Bundle, wanted: Wanted, audio: Array, timing: tuple[int, ...]) -> Array:
    links, parts, (mel, f0, target_f0, phase, speed, gains, change) = borrowed(state.contents)
    tracker, marks, meter, trick, cepstrum, bank, converter, synth = parts
    first, count, frame_count, first_centre, rate = timing
    start, at, done = centre_of(first, rate) - first_centre, np.empty(1, np.int64), 0
    out = np.empty(centre_of(first + count - 1, rate) - centre_of(max(first - 1, 0), rate), f32)
    for frame in range(first, first + count):
        at[0] = centre_of(frame, rate) - start
        # Beyond the signal's end, the features hold.
        if frame < frame_count:
            hop = centre_of(frame, rate) - centre_of(frame - 1, rate)
            f0[0] = _pitch(links, (*tracker, audio, at))[0]
            phase[0] = _marks(links, (*marks, audio, at, f0))[0]
            level = _loudness(links, (*meter, audio, at, hop))
            if frame % 2 == 0:
                envelope = _envelope(links, (*trick, audio, at, f0))
                copy(_mel(links, (*bank, envelope, 1))[0], mel[0])
            heard = f0, level, _mfcc(links, (*cepstrum, audio, at)), mel
            made = _convert(links, (*converter, wanted, frame, 1, heard))
            target_f0[0], speed[0], change[0] = made[0][0], made[1][0], made[3][0]
            copy(made[2][0], gains[0])
        controls = f0, target_f0, phase, speed, gains, change
        samples = _synth(links, (*synth, audio, at, frame, controls))
        copy(samples, out[done:])
        done += len(samples)
    return out


class _FusedStream(FusedStream):
    def __init__(self, parts: list[Any], latency_samples: int) -> None:
        shapes = ((1, FILTER_BANDS) if name == "filter_gain" else 1 for name in FEATURES)
        kept = tuple(np.zeros(shape, f32) for shape in ((1, BANDS), *shapes))
        super().__init__(_KERNELS, parts, latency_samples, kept)
        self._wanted = parts[-2].wanted

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The output samples (time,) up to the last of `centres`."""
        timing = self.frame, len(centres), self.frame_count, self.behind, self.sample_rate
        return {SAMPLES: _run(self.state, self._wanted(), audio, timing)}


class FusingStream(SynthStream):
    """The Synth's stream, which offers to fuse the chain that it ends."""

    def merged(self, parts: Sequence[ComponentStream], latency_samples: int) -> FrameStream | None:
        """The fused stream of `parts`, or None if they are not the shipped chain's."""
        ordered = in_order(_KERNELS, parts)
        return _FusedStream(ordered, latency_samples) if ordered else None
