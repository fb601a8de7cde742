import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from zoo.chain.edits.keys import SCALES, Key, find_key, named_key
from zoo.chain.edits.notes import Note

# "Twinkle, twinkle" and "Frère Jacques", and the latter in minor.
TUNES = {
    "major": [0, 0, 7, 7, 9, 9, 7, 7, 5, 5, 4, 4, 2, 2, 0, 0, -1, 0],
    "minor": [0, 2, 3, 0, 0, 2, 3, 0, 3, 5, 7, 7, 7, 8, 7, 5, 3, 0, -2, -5, 0, 0],
}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((name, "A minor") for name in ("A minor", "Am", "a min", " A-Minor ", "A_aeolian", "am")),
        *((name, "F# major") for name in ("F#", "F♯ maj", "f sharp major", "Gb", "G♭ MAJOR")),
        *((name, "Bb minor") for name in ("Bbm", "bb minor", "B flat minor", "A#m")),
        ("B blues", "B blues"),
        ("Bb blues", "Bb blues"),
        ("b", "B major"),
        ("Cb", "B major"),
        ("E minor  pentatonic", "E minor pentatonic"),
        ("Chromatic", "chromatic"),
    ],
)
def test_keys_are_read_as_musicians_type_them(typed, meant):
    assert str(named_key(typed)) == meant


@pytest.mark.parametrize("typed", ["", "minor", "H", "AM", "A minor 7", "C##"])
def test_a_name_that_is_no_one_key_is_refused(typed):
    with pytest.raises(zoo.ZooError, match="key"):
        named_key(typed)


@given(st.integers(0, 11), st.sampled_from([*SCALES]), st.floats(400, 480), st.floats(30, 100))
def test_nearest_is_the_nearest_note_of_the_scale(tonic, scale, a4_hz, pitch):
    notes = [key for key in range(128) if (key - tonic) % 12 in SCALES[scale]]
    least = abs(np.array(notes) + 12 * np.log2(a4_hz / 440) - pitch).min()
    key = named_key(str(Key(tonic, scale)), a4_hz)
    assert abs(key.nearest(np.array([pitch]))[0] - pitch) == pytest.approx(least, abs=1e-9)


def test_intervals_are_those_of_the_scale():
    c_major = np.array([60, 62, 64, 65, 67, 69, 71]) + 0.2
    steps = {n: list(named_key("C").interval_semitones(c_major, n)) for n in (3, -3, 5, 8, 1)}
    assert steps[3] == [4, 3, 3, 4, 4, 3, 3]
    assert steps[-3] == [-3, -3, -4, -3, -3, -4, -4]
    assert steps[5] == [7, 7, 7, 7, 7, 7, 6]
    assert (steps[8], steps[1]) == ([12] * 7, [0] * 7)
    assert list(named_key("C pentatonic").interval_semitones(c_major, 3)) == steps[3]


@given(st.integers(0, 11), st.sampled_from([*TUNES]), st.floats(-0.35, 0.35), st.integers(0, 999))
def test_the_key_of_a_tune_that_is_sung_out_of_tune_is_found(tonic, scale, offset, seed):
    errors = np.random.default_rng(seed).uniform(-0.25, 0.25, len(TUNES[scale]))
    pitches = 60 + tonic + offset + np.array(TUNES[scale]) + errors
    key = find_key([Note(place, place + 0.5, pitch) for place, pitch in enumerate(pitches)])
    assert (key.tonic, key.scale) == (tonic, scale)
    assert 12 * np.log2(key.a4_hz / 440) == pytest.approx(offset + errors.mean(), abs=0.02)
