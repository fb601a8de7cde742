"""Notes, on scores that a synthetic voice sings."""

import itertools

import numpy as np
import pytest
import soxr
import torch
from scipy import signal
from signals import noise, sine, vowel
from singer import PLAIN, RATE, STYLES, Manner, Written, phrase, sing

import zoo
from zoo.chain.edits import notes as notes_module
from zoo.chain.edits.contour import FRAME_RATE, contour_of
from zoo.chain.edits.frames import moving_max, moving_mean
from zoo.chain.edits.pitch_errors import HARMONICS, weakness_between, with_octaves_mended


def found_in(samples, rate=RATE):
    found = zoo.notes(zoo.Audio(samples, rate))
    return np.array([(n.start_seconds, n.end_seconds, n.pitch) for n in found]).reshape(-1, 3)


def assert_found(score, manner=PLAIN, cents=15, seconds=0.05):
    samples, known, _ = sing(score, manner)
    found = found_in(samples)
    assert found[:, 2] == pytest.approx(known[:, 2], abs=cents / 100)
    assert found[:, 0] == pytest.approx(known[:, 0], abs=seconds)


@pytest.mark.parametrize("hz", [4, 5.5, 8])
@pytest.mark.parametrize("cents", [40, 150])
def test_a_vibrato_is_one_note_at_its_centre_whatever_part_of_a_cycle_ends_it(cents, hz):
    for seconds in (0.8, 0.87, 0.95):
        assert_found([Written(62.3, seconds)], Manner(cents, hz, wander_cents=0), cents=10)


@pytest.mark.parametrize("cents", [0, 100])
def test_slurred_semitones_are_notes_even_under_a_wider_vibrato(cents):
    score = [Written(pitch, 0.7) for pitch in (57.5, 58.5, 59.5, 58.5)]
    assert_found(score, Manner(cents), seconds=0.09 if cents else 0.02)


@pytest.mark.parametrize("pitches", [(60, 62, 64, 65, 67, 65, 64, 62, 60), (62, 60) * 4])
def test_a_run_of_eight_notes_a_second_keeps_each(pitches):
    assert_found([Written(pitch, 0.125) for pitch in pitches], Manner(slide_seconds=0.05))


@pytest.mark.parametrize("syllable", ["sa", "ta", "ma", "la", "-a"])
def test_a_repeated_note_starts_with_its_vowel(syllable):
    assert_found([Written(55, 0.3), *[Written(55, 0.3, syllable)] * 3])


def test_a_scoop_and_a_fall_are_no_notes_and_leave_the_centre():
    assert_found([Written(64, 0.6, "ta", scoop=2.5, fall=3)] * 2, cents=10)


def test_a_slow_slide_adds_no_note():
    assert_found([Written(55, 0.8), Written(62, 0.8)], Manner(slide_seconds=0.3))


def test_a_long_note_that_sags_is_one():
    hz = 220 * 2 ** np.linspace(0, -1 / 12, 4 * RATE)
    assert len(found_in(np.sin(2 * np.pi * np.cumsum(hz) / RATE))) == 1


def test_a_soft_note_an_octave_below_its_neighbours_stays_there():
    high, low = Written(69, 0.6, "tu"), Written(57, 0.25, "tu", gain_db=-15)
    assert_found([high, high, low, high, high])


def test_a_stretch_tracked_at_half_the_pitch_is_mended():
    hz = np.repeat([220.0, 0, 110, 0, 220], 30)
    amplitudes = np.where((hz[:, None] == 110) & (HARMONICS % 2 == 1), 0.05, 1) / HARMONICS
    mended = with_octaves_mended(hz, weakness_between(amplitudes))
    assert mended == pytest.approx(220 * (hz > 0))


@pytest.mark.parametrize("style", STYLES)
def test_random_phrases_reach_an_f1_of_085(style):
    right = total = 0
    for seed in range(200, 206):
        samples, known, _ = sing(*phrase(style, seed), seed)
        found = found_in(samples)
        assert (found[1:, 0] >= found[:-1, 1]).all()
        assert (found[:, 1] > found[:, 0]).all()
        misses = np.abs(known[:, None] - found)
        right += ((misses[..., 0] <= 0.05) & (misses[..., 2] <= 0.5)).any(axis=1).sum()
        total += len(known) + len(found)
    assert 2 * right / total >= 0.85


@pytest.mark.parametrize("rate", [8000, 22_050, 96_000])
@pytest.mark.parametrize("hz", [55, 311, 1400])
def test_any_pitch_is_found_at_any_rate(hz, rate):
    ((start, end, pitch),) = found_in(soxr.resample(vowel(hz, 0.5), 24_000, rate), rate)
    assert (start, end) == pytest.approx((0, 0.5), abs=0.02)
    assert pitch == pytest.approx(69 + 12 * np.log2(hz / 440), abs=0.05)


@pytest.mark.parametrize("gain", [1e-4, 1e3])
def test_the_level_changes_nothing(gain):
    samples, _, _ = sing(*phrase("lyrics", 0))
    assert found_in(gain * samples) == pytest.approx(found_in(samples), abs=0.011)


@pytest.mark.parametrize("length", [1, 2, 79, 80, 161, 700, 20_000])
def test_silence_noise_and_an_offset_hold_no_notes(length):
    for samples in (np.zeros(length), np.ones(length), noise(length)):
        assert not len(found_in(samples))


def test_a_formant_that_rings_in_a_whisper_or_a_creak_is_no_note():
    pulses = np.zeros(2 * RATE)
    pulses[np.random.default_rng(0).integers(400, 800, 38).cumsum()] = 1
    for source in (noise(2 * RATE), pulses):
        assert not len(found_in(signal.lfilter(*signal.iirpeak(650, 6, RATE), source)))


def test_a_hum_and_a_whistling_breath_are_no_notes():
    samples, known, _ = sing([Written(57, 0.8), Written(None, 1), Written(59, 0.8)])
    samples = np.pad(samples, (0, 6 * RATE))
    samples += sine(120, len(samples) / RATE, RATE) / 150
    samples[round(1.3 * RATE) :][: RATE // 4] += sine(1100, 0.25, RATE) / 15
    assert found_in(samples)[:, 2] == pytest.approx(known[:, 2], abs=0.15)


def test_sections_of_a_long_take_change_no_note(monkeypatch):
    rest = Written(None, 0.2)
    samples, _, _ = sing([Written(50, 0.5), rest, Written(52, 3.3), rest, Written(57, 0.5)] * 2)
    whole = found_in(samples)
    monkeypatch.setattr(notes_module, "_SECTION_FRAMES", FRAME_RATE)
    assert found_in(samples) == pytest.approx(whole, abs=0.08)


def test_the_contour_is_aligned_and_its_level_is_the_power():
    samples = np.concatenate([np.zeros(6 * 24_000), sine(300, 1), np.zeros(2400)])
    contour = contour_of(torch.tensor(samples), 24_000)
    assert np.flatnonzero(contour.hz)[[0, -1]] / FRAME_RATE == pytest.approx([6, 7], abs=0.011)
    assert contour.level_db[1220:1380] == pytest.approx(10 * np.log10(0.3**2 / 2), abs=0.05)


@pytest.mark.parametrize(("first", "last"), list(itertools.product([-9, -1, 0], [0, 4, 30])))
def test_sliding_windows_are_their_definition(first, last):
    values = noise(20)
    windows = values[(np.arange(20)[:, None] + np.arange(first, last + 1)).clip(0, 19)]
    assert moving_max(values, first, last) == pytest.approx(windows.max(axis=1))
    assert moving_mean(values, first, last) == pytest.approx(windows.mean(axis=1), abs=1e-7)


def test_channels_are_one_take_and_a_batch_is_not():
    rows = np.stack([vowel(220), vowel(220)])
    (note,) = zoo.notes(zoo.Audio.from_channels(rows, 24_000))
    assert note.pitch == pytest.approx(57, abs=0.02)
    with pytest.raises(zoo.ZooError, match="not a batch of 2"):
        zoo.notes(zoo.Audio(rows, 24_000))
    with pytest.raises(zoo.ZooError, match="read_audio"):
        zoo.notes("take.wav")
