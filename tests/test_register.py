"""`auto` and `match` go by the voice, and not by what else sounds in a take or a reference."""

import functools

import numpy as np
import pytest
import soundfile
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import median_hz, noise, share_in_tune, sine, vowel

import zoo
from zoo.parts.analyzers import register_hz

CONVERTERS = ["diffworld-svc", "rtsvc-filter", "unsup-wavenet-svc", "flow-vc"]
load = functools.cache(zoo.load)


def phrase(f0_hz):
    return np.concatenate([np.pad(vowel(f0_hz * k, 0.3), (0, 2400)) for k in (0.9, 1, 1, 1.1)])


def backing(length):
    """A high tune of another instrument, about as loud as a vowel."""
    notes = [sum(sine(k * hz, 0.25) / k for k in (1, 2, 3, 4)) for hz in (700, 830, 620, 930)]
    return np.resize(np.concatenate(notes) / 2, length)


@given(
    st.lists(st.floats(150, 220), min_size=40, max_size=200),
    st.lists(st.tuples(st.floats(50, 1600), st.floats(-90, -25)), max_size=300),
    st.floats(-40, 0),
)
def test_register_is_the_voices_median_whatever_sounds_far_under_it(voice_hz, others, gain_db):
    frames = [*others, (0, -90), *((hz, 0) for hz in voice_hz)]
    f0_hz, level_db = torch.tensor(frames, dtype=torch.float64).T
    assert register_hz(f0_hz, level_db + gain_db) == np.quantile(voice_hz, 0.5, method="lower")


def test_a_short_loud_beep_does_not_become_the_register():
    f0_hz, level_db = torch.tensor([(1000.0, 0)] * 20 + [(0, -60)] * 5 + [(120, -15)] * 400).T
    assert register_hz(f0_hz, level_db) == 120


@pytest.mark.parametrize("name", [*CONVERTERS, "diffworld-violin"])
@pytest.mark.parametrize("word", ["auto", "match"])
def test_a_long_faint_intro_leaves_the_shift_as_it_is(name, word):
    song = phrase(200)
    takes = song, np.concatenate([backing(72_000) / 30, song])
    made = (load(name)(zoo.Audio(take, 24_000), pitch_shift=word).samples for take in takes)
    alone_hz, after_hz = (median_hz(samples[-len(song) :]) for samples in made)
    assert after_hz == pytest.approx(alone_hz, rel=0.02)


@pytest.mark.parametrize("name", CONVERTERS)
def test_a_take_has_one_octave_though_its_opening_suggests_another(name):
    take = np.concatenate([phrase(230), phrase(460), phrase(460), phrase(460)])
    made = load(name)(zoo.Audio(take, 24_000), voice="pjs").samples
    assert [median_hz(part) for part in made.chunk(4)] == pytest.approx([115, *[230] * 3], rel=0.02)


@pytest.mark.parametrize("name", ["diffworld-svc", "rtsvc-filter", "flow-vc"])
def test_music_under_a_reference_does_not_move_its_register(name, tmp_path):
    voice = np.concatenate([np.pad(phrase(hz), (0, 24_000)) for hz in (160, 200)])
    music = backing(len(voice))
    music *= 0.316 * voice.std() / music.std()
    found_hz = []
    for file, samples in (("clean.wav", voice), ("music.wav", voice + music)):
        soundfile.write(tmp_path / file, samples, 24_000)
        options = {"reference": tmp_path / file, "pitch_shift": "match"}
        found_hz.append(
            median_hz(load(name)(zoo.Audio(vowel(120, 0.4), 24_000), **options).samples)
        )
    assert abs(12 * np.log2(found_hz[1] / found_hz[0])) < 1


@pytest.mark.parametrize("name", CONVERTERS)
def test_run_prints_the_shift_that_it_chose_and_applied(cli, name, tmp_path):
    take, out = tmp_path / "take.wav", tmp_path / "out.wav"
    soundfile.write(take, vowel(100, 0.5) + noise(12_000) / 1000, 24_000)
    result = cli("run", name, take, out, "--voice=pjs")
    assert result.err == f"{take}: auto chose a pitch shift of 12 semitones.\n"
    assert result.out.split() == [str(out)]
    told = cli("run", name, take, out, "--voice=lj", "--pitch-shift=match").err.split()[-2]
    assert share_in_tune(soundfile.read(out)[0], 100 * 2 ** (float(told) / 12)) > 0.9
    assert not cli("run", name, take, out, "--pitch-shift=2").err
