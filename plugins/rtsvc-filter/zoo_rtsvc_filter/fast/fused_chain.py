"""The whole chain in one compiled call. It also skips the envelopes that no step reads.

A stream in blocks of 128 at 48 kHz is twice as fast for it as with Python between the parts' loops.
"""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import borrowed, exact
from zoo_diffworld.api import track_pitch
from zoo_rtsvc_filter.fast.analyzers import coefficients, compress, envelopes, follow_power
from zoo_rtsvc_filter.fast.converter import Wanted, convert
from zoo_rtsvc_filter.fast.filtering import filter_frames
from zoo_rtsvc_filter.fast.linking import Bundle, linked
from zoo_rtsvc_filter.fast.pitch_marks import follow_pulses
from zoo_rtsvc_filter.fast.psola import shift_frames
from zoo_rtsvc_filter.fast.vectors import centre_of, copy
from zoo_rtsvc_filter.specs import BANDS, FILTER_BANDS

Array = np.ndarray
LOOPS = (
    *(track_pitch, follow_pulses, follow_power, envelopes, coefficients, compress),
    *(convert, shift_frames, filter_frames),
)
_pitch, _marks, _loudness, _envelope, _mfcc, _mel, _convert, _shift, _filter = map(linked, LOOPS)


def new_features() -> tuple[Array, ...]:
    """Room for a frame of each feature that `run_chain` keeps."""
    return tuple(np.zeros(shape, f32) for shape in ((1, BANDS), (1, FILTER_BANDS), *[1] * 5))


@exact
def run_chain(state: Bundle, wanted: Wanted, audio: Array, timing: tuple[int, ...]) -> Array:
    """The output samples of some frames.

    `state` holds the addresses of `LOOPS`, the first arguments of each, and `new_features`.
    """
    links, parts, (mel, gains, f0, target_f0, phase, speed, change) = borrowed(state.contents)
    tracker, marks, meter, trick, cepstrum, bank, converter, shifter, filtering = parts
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
        shifted = _shift(links, (*shifter, audio, at, frame, (f0, target_f0, phase, speed)))
        samples = _filter(links, (*filtering, audio, at, frame, shifted, gains, change))
        copy(samples, out[done:])
        done += len(samples)
    return out
