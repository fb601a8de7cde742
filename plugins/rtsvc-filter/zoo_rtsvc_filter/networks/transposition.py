"""`pitch_shift` for a take whose end is not known yet: a number, `auto` or `match`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy import float32 as f32

from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.jit import exact
from zoo_rtsvc_filter.specs import MIN_F0_HZ

Array = np.ndarray
State = tuple[Array, Array, Array]
"""What was heard, and what `auto` and `match` made of it. Both listen at any setting."""
AUTO, MATCH = math.inf, -math.inf
"""What stands for the two words among numbers of semitones."""
_FRAMES, _MEAN_OCTAVES, _PEAK, _PAUSES, _SILENT_FRAMES = range(5)
# Frames count only while the voice sounds. So it forgets in half a minute of that.
_MEMORY, _PAUSE_FRAMES, _FURTHEST_OCTAVES = math.exp(-1 / 3000), 4, 0.6
# Until it has heard so many frames, `auto` may change its mind in the middle of a note.
_GUESSING_FRAMES, _SURE_FRAMES = 20, 50
# How far past halfway to the next octave the register must lie. A jump harms a song most.
_FIRST_MARGIN, _SPEECH_MARGIN, _SONG_MARGIN = 0.1, 0.15, 0.4
# Frames between two pauses.
_SPEECH_RUN, _SONG_RUN = 30, 60
# Loud syllables lie above a speaker's median pitch, and a phrase starts higher still.
_LOUD_OCTAVES, _OPENING_OCTAVES, _OPENING_FRAMES = 0.025, 0.12, 100.0
# `match` soon stops following single syllables. A slow drift is not heard in speech.
_SETTLING_FRAMES, _LEAST_STEP_OCTAVES = 2.0, 0.0004


def new_state() -> State:
    """That before the first frame."""
    return np.zeros(5), np.zeros(2), np.zeros(1)


def semitones_of(options: Mapping[str, Any]) -> float:
    """The option `pitch_shift` as a number."""
    shift = options.get("pitch_shift", "auto")
    return AUTO if shift == "auto" else MATCH if shift == "match" else float(shift)


@exact
def _listen(heard: Array, f0_hz: float, level_db: float) -> None:
    frames, mean, peak, pauses, silent_frames = heard
    silent_frames = 0 if f0_hz else silent_frames + 1
    if f0_hz:
        # Soft syllables count nearly in full, but a new peak discounts any hum before it.
        amplitude = 10 ** (min(max(level_db, -140.0), 0.0) / 20)
        share = min(1.0, (8 * amplitude / max(peak, amplitude)) ** 2)
        kept = _MEMORY * min(1.0, (2 * peak / amplitude) ** 2)
        frames, pauses, peak = kept * frames + share, kept * pauses, max(_MEMORY * peak, amplitude)
        # A stray octave counts no more than a lively syllable does.
        reach = _FURTHEST_OCTAVES + 10 / frames**2
        mean += share / frames * min(max(math.log2(f0_hz) - mean, -reach), reach)
    pauses += silent_frames == _PAUSE_FRAMES and frames > 0
    heard[:] = frames, mean, peak, pauses, silent_frames


@exact
def _speakers_excess(heard: Array) -> float:
    """How far the mean so far lies above the register, if this is speech."""
    return _LOUD_OCTAVES + _OPENING_OCTAVES / (1 + heard[_FRAMES] / _OPENING_FRAMES)


@exact
def _nearest_octave(heard: Array, chosen: Array, register_hz: float) -> float:
    """Once settled, it changes only in a pause, and on clear evidence."""
    (octaves, chosen_for_hz), frames = chosen, heard[_FRAMES]
    run = (frames + _SONG_RUN) / (heard[_PAUSES] + 1)
    sureness = min(1, frames / _SURE_FRAMES)
    spoken = sureness * min(max((_SONG_RUN - run) / (_SONG_RUN - _SPEECH_RUN), 0), 1)
    # A song tends to start below its register, by about half as much as speech starts above.
    excess = (1.5 * spoken - 0.5) * _speakers_excess(heard)
    distance = math.log2(register_hz) - heard[_MEAN_OCTAVES] + excess
    sure_margin = _SONG_MARGIN + spoken * (_SPEECH_MARGIN - _SONG_MARGIN)
    margin = _FIRST_MARGIN + (sure_margin - _FIRST_MARGIN) * sureness
    is_guess = frames < _GUESSING_FRAMES
    may_change = is_guess or heard[_SILENT_FRAMES] >= _PAUSE_FRAMES
    is_far = abs(distance - octaves) > 0.5 + (_FIRST_MARGIN if is_guess else margin)
    if frames and (register_hz != chosen_for_hz or (may_change and is_far)):
        chosen[:] = np.rint(distance), register_hz
    return chosen[0]


@exact
def _matching_octaves(heard: Array, used: Array, register_hz: float) -> float:
    """It moves slowly while the voice sounds, and catches up in a pause."""
    gap = heard[_MEAN_OCTAVES] - _speakers_excess(heard) - used[0]
    step = _LEAST_STEP_OCTAVES + 10 / (1 + (heard[_FRAMES] / _SETTLING_FRAMES) ** 2)
    if not heard[_SILENT_FRAMES]:
        used[0] += min(max(gap, -step), step)
    elif heard[_SILENT_FRAMES] >= _PAUSE_FRAMES:
        used[0] += gap
    return math.log2(register_hz) - used[0]


@exact
def transposed(
    state: State, semitones: float, register_hz: float, f0_hz: Array, levels_db: Array
) -> Array:
    """The target's pitch (frames,) in Hz, of the next frames."""
    (heard, chosen, used), target_hz = state, np.empty(len(f0_hz), f32)
    for frame in range(len(f0_hz)):
        # Below the range lies creak, which a shift would turn into a note.
        hz = f0_hz[frame] if f0_hz[frame] > MIN_VOICED_HZ else 0.0
        is_note = hz >= MIN_F0_HZ
        _listen(heard, hz * is_note, levels_db[frame])
        nearest = _nearest_octave(heard, chosen, register_hz)
        matched = _matching_octaves(heard, used, register_hz)
        octaves = (
            nearest if semitones == AUTO else matched if semitones == MATCH else semitones / 12
        )
        target_hz[frame] = hz * 2**octaves if is_note else hz
    return target_hz
