"""Two octave errors of the pitch networks, mended from the spectrum of a frame's short window.

Under a rasp they follow the subharmonic, and above their candidates a fraction of the whistle.
"""

import math

import numpy as np
from numpy import float32 as f32

from zoo.kernels.fft import Plan
from zoo.kernels.jit import exact
from zoo_diffworld.fast.pitch import power_spectrum
from zoo_diffworld.fast.pitch_sizes import FFT_SIZE, HOP, SAMPLE_RATE
from zoo_diffworld.specs import HIGHEST_WHISTLE_HZ

Array = np.ndarray
BIN_HZ = SAMPLE_RATE / FFT_SIZE
LOWEST_WHISTLE_HZ, LOBE_BINS, RUMBLE_BINS = 1450.0, 10, 10
# Of the peak's power: the most that may lie below it, and the most that may lie anywhere else.
BELOW_SHARE, ELSEWHERE_SHARE = 0.003, 0.25
# A whistle must begin as a line, which a narrow hiss never quite is. Vibrato may then blur it.
LINE_BINS, LINE_SHARE, GLIDE_SHARE = 8, 0.99, 0.08
PAIRS, DEEPEST_SHARE = 5, 1e-6
# A formant can weaken the odd harmonics too. So a rasp must also begin within a note that has
# been held, by a leap of just an octave.
BEGINNING_DB, LASTING_DB = 4.0, 2.0
HELD_FRAMES, GAP_FRAMES, NEAR_OCTAVES = 8, 5, 0.12


@exact
def whistle_hz(power: Array, last_hz: float) -> float:
    """The frequency of a high, nearly pure tone with nothing under it, and otherwise 0.

    `last_hz` is what the frame before gave.
    """
    first, last = int(LOWEST_WHISTLE_HZ / BIN_HZ), int(HIGHEST_WHISTLE_HZ / BIN_HZ)
    below, above = power[RUMBLE_BINS : first - LOBE_BINS].sum(), power[first:].sum()
    if below > BELOW_SHARE * above:
        return 0.0
    peak = first + power[first:last].argmax()
    lobe = power[peak - LOBE_BINS : peak + LOBE_BINS + 1].sum()
    below = power[RUMBLE_BINS : peak - 2 * LOBE_BINS].sum()
    left, middle, right = np.log(power[peak - 1 : peak + 2])
    is_alone = below < BELOW_SHARE * lobe and above - lobe < ELSEWHERE_SHARE * lobe
    line = power[peak - LINE_BINS : peak + LINE_BINS + 1].sum()
    is_line = line > LINE_SHARE * power[peak - 3 * LOBE_BINS : peak + 3 * LOBE_BINS + 1].sum()
    goes_on = abs(BIN_HZ * peak - last_hz) < GLIDE_SHARE * last_hz
    if not (is_alone and (is_line or goes_on) and left < middle > right):
        return 0.0
    return BIN_HZ * (peak + (right - left) / (2 * (2 * middle - left - right)))


@exact
def odd_weakness_db(power: Array, f0_hz: float) -> float:
    """How far the odd harmonics lie under the even ones: in total or one by one, whichever less."""
    if not 0 < 2 * PAIRS * f0_hz < SAMPLE_RATE / 2:
        return 0.0
    floor, step = DEEPEST_SHARE * power.max(), f0_hz / BIN_HZ
    odds = evens = gaps = 0.0
    before = power[int(2 * step + 0.5)] + floor
    for pair in range(1, PAIRS + 1):
        odd = power[int((2 * pair - 1) * step + 0.5)] + floor
        even = power[int(2 * pair * step + 0.5)] + floor
        gaps += (math.log10(before / odd) + math.log10(even / odd)) / 2
        odds, evens, before = odds + odd, evens + even, even
    return 10 * min(gaps / PAIRS, math.log10(evens / odds))


def new_note() -> Array:
    """What `above_rasp` keeps: the note's pitch, its frames, those since, and whether it rasps."""
    return np.array([1.0, 0.0, 0.0, 0.0])


@exact
def is_octave_under(note: Array, f0_hz: float) -> bool:
    """Whether the next frame's pitch is half that of a held note."""
    note_hz, frames, gap_frames, _ = note
    is_held = frames >= HELD_FRAMES and gap_frames < GAP_FRAMES
    return is_held and f0_hz > 0 and abs(math.log2(2 * f0_hz / note_hz)) < NEAR_OCTAVES


@exact
def above_rasp(note: Array, f0_hz: float, weakness_db: float) -> float:
    """The next frame's pitch, doubled where it is a held note's subharmonic."""
    note_hz, frames, gap_frames, was_rasp = note
    is_under = is_octave_under(note, f0_hz)
    is_rasp = is_under and weakness_db > (LASTING_DB if was_rasp else BEGINNING_DB)
    if not f0_hz or (is_under and not is_rasp):
        note[2], note[3] = gap_frames + 1, was_rasp and not f0_hz
        return f0_hz
    f0_hz *= 1 + is_rasp
    goes_on = gap_frames < GAP_FRAMES and abs(math.log2(f0_hz / note_hz)) < NEAR_OCTAVES
    note[0], note[1], note[2], note[3] = f0_hz, goes_on * frames + 1, 0, is_rasp
    return f0_hz


@exact
def measure_frames(plan: Plan, window: Array, padded: Array, f0_hz: Array, last_hz: float) -> Array:
    """`whistle_hz` and `odd_weakness_db` (frames, 2), of a window at each hop of `padded`."""
    room, power = np.empty((2, FFT_SIZE), f32), np.empty(FFT_SIZE // 2 + 1, f32)
    found = np.empty((len(f0_hz), 2))
    for frame, hz in enumerate(f0_hz):
        power_spectrum(plan, padded[frame * HOP : frame * HOP + len(window)], window, room, power)
        last_hz = whistle_hz(power, last_hz)
        found[frame, 0], found[frame, 1] = last_hz, odd_weakness_db(power, hz)
    return found


@exact
def above_rasps(note: Array, f0_hz: Array, weaknesses_db: Array) -> Array:
    """`above_rasp` of each frame in turn."""
    found = np.empty(len(f0_hz))
    for frame, hz in enumerate(f0_hz):
        found[frame] = above_rasp(note, hz, weaknesses_db[frame])
    return found
