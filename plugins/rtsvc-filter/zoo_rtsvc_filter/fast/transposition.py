"""`pitch_shift` in a stream, where `auto` and `match` go by what has been heard so far."""

import math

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
_FRAMES, _MEAN_OCTAVES, _LEVEL_DB, _PAUSES, _SILENT_FRAMES, _PEAK_DB, _VOICE_FRAMES = range(7)
# Frames count only while the voice sounds. So it forgets in half a minute of that.
_MEMORY, _PAUSE_FRAMES, _FURTHEST_OCTAVES = math.exp(-1 / 3000), 4, 0.6
# Against the voice's mean level. A frame counts in full down to the first, and from the second not
# at all. One above the third shows that what came before was background.
_FOREGROUND_DB, _BACKGROUND_DB, _NEARER_DB, _DB_PER_DECADE = -6.0, -14.0, 9.0, 5.0
_FORGOTTEN_DB, _OCTAVES_PER_DB = 0.003, 0.2
# The octave is final after so many frames of voice, among which short gaps count.
_FINAL_FRAMES, _GAP_FRAMES = 280, 50
# A faint sound that is far under what suddenly follows was no voice, such as a backing's bleed.
_FAINT_DB, _ENTRY_DB, _SWELL_DB = -32.0, 20.0, 0.1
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
    return np.zeros(7), np.zeros(2), np.zeros(1)


@exact
def _count_voice(heard: Array, is_note: bool, level_db: float) -> None:
    """How long the voice has been heard. The peak rises no faster than a voice swells."""
    peak_db, frames = heard[_PEAK_DB], heard[_VOICE_FRAMES]
    if is_note and (not frames or peak_db < min(_FAINT_DB, level_db - _ENTRY_DB)):
        peak_db, frames, heard[_FRAMES] = level_db, 0, 0
    if is_note:
        # At first it must keep up with a note's attack.
        rise_db = _SWELL_DB if frames > _SURE_FRAMES else np.inf
        peak_db = max(peak_db, min(level_db, peak_db + rise_db))
    is_gap = frames > 0 and heard[_SILENT_FRAMES] < _GAP_FRAMES
    heard[_PEAK_DB], heard[_VOICE_FRAMES] = peak_db, frames + (is_note or is_gap)


@exact
def _listen(heard: Array, f0_hz: float, level_db: float) -> None:
    _count_voice(heard, f0_hz > 0, level_db)
    frames, mean, voice_db, pauses, silent_frames = heard[:_PEAK_DB]
    silent_frames = 0 if f0_hz else silent_frames + 1
    if f0_hz:
        nearer_db = max(0.0, level_db - voice_db - _NEARER_DB)
        voice_db = voice_db + nearer_db - _FORGOTTEN_DB if frames else level_db
        share = (level_db - voice_db - _BACKGROUND_DB) / (_FOREGROUND_DB - _BACKGROUND_DB)
        share, kept = min(max(share, 0.0), 1.0), _MEMORY * 10 ** (-nearer_db / _DB_PER_DECADE)
        frames, pauses = kept * frames + share, kept * pauses
        # A stray octave counts no more than a lively syllable does. A loud frame is seldom one.
        reach = _FURTHEST_OCTAVES + 10 / frames**2 + _OCTAVES_PER_DB * max(0.0, level_db - voice_db)
        mean += share / frames * min(max(math.log2(f0_hz) - mean, -reach), reach)
        voice_db += share / frames * (level_db - voice_db)
    pauses += silent_frames == _PAUSE_FRAMES and frames > 0
    heard[:_PEAK_DB] = frames, mean, voice_db, pauses, silent_frames


@exact
def _speakers_excess(heard: Array) -> float:
    """How far the mean so far lies above the register, if this is speech."""
    return _LOUD_OCTAVES + _OPENING_OCTAVES / (1 + heard[_FRAMES] / _OPENING_FRAMES)


@exact
def _nearest_octave(heard: Array, chosen: Array, register_hz: float) -> float:
    """Once settled, it changes only in a pause, and on clear evidence. Soon it is final."""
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
    is_between_notes = heard[_SILENT_FRAMES] >= _PAUSE_FRAMES
    may_change = heard[_VOICE_FRAMES] < _FINAL_FRAMES and (is_guess or is_between_notes)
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
