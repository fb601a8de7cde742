"""The paper's chain in one compiled call.

For each frame of output, every part makes one frame, as far ahead as its readers need. A feature's
rows run from the output's frame to that one.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo import ComponentStream, FrameStream
from zoo.authoring import SAMPLES
from zoo.kernels.jit import borrowed, exact
from zoo_rtsvc_filter.analysis import pitch_marks
from zoo_rtsvc_filter.analysis.paper import pitch
from zoo_rtsvc_filter.fast import analyzers, encoders
from zoo_rtsvc_filter.fast.bundle import Bundle
from zoo_rtsvc_filter.fast.fusing import FusedStream, centre_of, in_order
from zoo_rtsvc_filter.fast.linking import linked
from zoo_rtsvc_filter.fast.paper.decoder import DecoderStream, convert
from zoo_rtsvc_filter.fast.paper.synth import AHEAD_FRAMES, FilterStream, shift_and_filter
from zoo_rtsvc_filter.networks.paper import target

Array = np.ndarray
_KERNELS = {
    pitch.TrackerStream: pitch.track,
    pitch_marks.MarksStream: pitch_marks.follow_pulses,
    analyzers.LoudnessStream: analyzers.follow_power,
    target.TargetStream: target.controls,
    analyzers.CheapTrickStream: analyzers.envelopes,
    analyzers.MfccStream: analyzers.coefficients,
    encoders.MelStream: encoders.compress,
    encoders.PhoneStream: encoders.posteriors,
    DecoderStream: convert,
    FilterStream: shift_and_filter,
}
_pitch, _marks, _loudness, _target, _envelope, _mfcc, _mel, _phones, _decoder, _synth = map(
    linked, _KERNELS.values()
)


class _Rows(NamedTuple):
    f0: Array
    pulse_phase: Array
    loudness: Array
    target_f0: Array
    voice: Array
    mix: Array
    envelope: Array
    world_mel: Array
    phones: Array
    converted_mel: Array


@exact
def _move_up(rows: Array) -> None:
    """The last row stays too, as a feature holds its last frame beyond the signal's end."""
    flat, width = rows.reshape(-1), rows.size // len(rows)
    later = flat[width:]
    for n in range(len(later)):
        flat[n] = later[n]


@exact
def _set_last(rows: Array, row: Array) -> None:
    last, values = rows[len(rows) - 1 :].reshape(-1), row.reshape(-1)
    for n in range(min(len(last), len(values))):
        last[n] = values[n]


@exact
def _run(
    state: Bundle, wanted: tuple, audio: Array, timing: tuple[int, int, int, int, int, int]
) -> Array:
    links, parts, rows = borrowed(state.contents)
    first, count, frame_count, first_centre, reach, rate = timing
    tracker, marks, meter, chooser, trick, cepstrum, bank, encoder, decoder, synth = parts
    f0, phase, level, target_f0, voice, mix, envelope, mel, phones, converted = rows
    start, at = centre_of(first, rate) - first_centre, np.empty(1, np.int64)
    out = np.empty(centre_of(first + count - 1, rate) - centre_of(max(first - 1, 0), rate), f32)
    done = 0
    for frame in range(first if first else -AHEAD_FRAMES, first + count):
        for values in (f0, phase, level, target_f0, mix):
            _move_up(values)
        for table in (voice, envelope, mel, phones):
            _move_up(table)
        ahead = frame + AHEAD_FRAMES
        if ahead < frame_count:
            at[0] = centre_of(ahead, rate) - start
            hop = centre_of(ahead, rate) - centre_of(ahead - 1, rate)
            _set_last(f0, _pitch(links, (*tracker, audio, at)))
            _set_last(phase, _marks(links, (*marks, audio, at, f0[-1:])))
            _set_last(level, _loudness(links, (*meter, audio, at, hop)))
            made = _target(links, (*chooser, *wanted, 1, f0[-1:], level[-1:]))
            _set_last(target_f0, made[0])
            _set_last(voice, made[1])
            _set_last(mix, made[2])
        if 0 <= frame + 1 < frame_count:
            at[0] = centre_of(frame + 1, rate) - start
            _set_last(envelope, _envelope(links, (*trick, audio, at, f0[1:])))
            _set_last(mel, _mel(links, (*bank, envelope[1:], 1)))
            _set_last(phones, _phones(links, (*encoder, _mfcc(links, (*cepstrum, audio, at)))))
        if 0 <= frame < frame_count:
            inputs = mel, f0, level, phones, target_f0, voice, mix
            _set_last(converted, _decoder(links, (*decoder, 1, inputs)))
        if frame >= 0:
            at[0], window = reach, audio[centre_of(frame, rate) - start - reach :]
            features = f0, target_f0, envelope, mel, converted
            for sample in _synth(links, (*synth, window, at, frame, frame_count, phase, features)):
                out[done], done = sample, done + 1
    return out


class _FusedStream(FusedStream):
    def __init__(self, parts: list[Any], latency_samples: int) -> None:
        channels = {name: count for part in parts for name, count in part.channels.items()}
        lengths = dict.fromkeys(_Rows._fields, 1 + AHEAD_FRAMES)
        lengths |= {"envelope": 2, "world_mel": 2, "phones": 2, "converted_mel": 1}
        shapes = ((n, channels[name]) if channels[name] else n for name, n in lengths.items())
        rows = _Rows(*(np.zeros(shape, f32) for shape in shapes))
        super().__init__(_KERNELS, parts, latency_samples, rows)
        self._wanted = next(part for part in parts if type(part) is target.TargetStream).wanted
        self._reach = parts[-1].behind

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The output samples (time,) up to the last of `centres`."""
        frames = self.frame, len(centres), self.frame_count
        timing = *frames, self.behind, self._reach, self.sample_rate
        return {SAMPLES: _run(self.state, self._wanted(), audio, timing)}


class FusingStream(FilterStream):
    """The Synth's stream, which offers to fuse the chain that it ends."""

    def merged(self, parts: Sequence[ComponentStream], latency_samples: int) -> FrameStream | None:
        """The fused stream of `parts`, or None if they are not the paper's chain's."""
        ordered = in_order(_KERNELS, parts)
        return _FusedStream(ordered, latency_samples) if ordered else None
