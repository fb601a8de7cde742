"""What the options of `flow-vc` do, and that a long take shows no joins."""

import copy

import numpy as np
import pytest
import soundfile
import torch
from environments import ROOT
from scipy import signal
from signals import error_db, level_db, median_hz, noise, share_in_tune, vowel

import zoo
from zoo.evaluation.signal_measures import mel_error_db
from zoo.store.folders import find_folder
from zoo_flow_vc.networks import content, converter
from zoo_flow_vc.synthesis import vocoder

RATE = 24_000


@pytest.fixture(scope="module")
def model():
    return zoo.load("flow-vc")


def convert(model, samples, rate=RATE, **options):
    return model(zoo.Audio(samples, rate), **options).samples.numpy()


def mel_distance(first, second):
    return mel_error_db(zoo.Audio(first, RATE), zoo.Audio(second, RATE))


def stretch_semitones(samples, moved):
    """The shift that best lays one smooth spectrum on the other."""
    semitones, shifts = np.arange(0, 45, 0.25), np.arange(-8, 8, 0.25)
    spectra = (signal.welch(own, RATE, nperseg=192, nfft=2048) for own in (samples, moved))
    (hz, before), (_, after) = spectra
    wanted = np.interp(400 * 2 ** (semitones / 12), hz, np.log(after))
    tried = (np.interp(400 * 2 ** ((semitones - own) / 12), hz, np.log(before)) for own in shifts)
    return shifts[np.argmin([np.std(own - wanted) for own in tried])]


def test_it_holds_no_weights_of_whisper_or_the_vocoder(model):
    assert {key.split(".")[1] for key in model.state_dict()} == {"pitch", "converter"}
    assert (find_folder("flow-vc") / "model.safetensors").stat().st_size < 27e6


def test_a_seed_gives_its_own_samples_of_the_same_sound(model):
    first, again, other = (convert(model, vowel(200, 0.5), seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert error_db(other, first) > -30
    assert level_db(other) == pytest.approx(level_db(first), abs=1)


def test_more_steps_come_nearer_to_the_end_of_the_flow(model):
    *fewer, end = (convert(model, vowel(200, 0.5), steps=steps) for steps in (0, 2, 8, 32))
    distances = [mel_distance(end, own) for own in fewer]
    assert distances == sorted(distances, reverse=True)


def test_a_given_curve_is_sung_where_it_lies_and_can_be_shifted(model, tmp_path):
    (curve := tmp_path / "curve.csv").write_text("0,520\n0.6,520\n")
    take = vowel(200, 0.6)
    assert share_in_tune(convert(model, take, f0=curve), 520) > 0.9
    assert share_in_tune(convert(model, take, f0=curve, pitch_shift=-12), 260) > 0.9
    assert share_in_tune(convert(model, take, f0=np.full(52, 300.0)), 300) > 0.9


def test_a_curve_gives_a_breath_no_pitch(model):
    made = convert(model, noise(14_400) / 3, f0=np.full(52, 300.0))
    assert share_in_tune(made, 300) < 0.1


@pytest.mark.parametrize("semitones", [-4, 4])
def test_formants_move_and_the_pitch_and_the_level_stay(model, semitones):
    plain, moved = (
        convert(model, vowel(130, 0.6), pitch_shift=0, formant_shift=own) for own in (0, semitones)
    )
    assert stretch_semitones(plain, moved) == pytest.approx(semitones, abs=0.75)
    assert share_in_tune(moved, 130) > 0.9
    assert level_db(moved) == pytest.approx(level_db(plain), abs=1)


def test_mix_goes_from_the_sources_timbre_to_the_voices(model):
    take = zoo.read_audio(ROOT / "docs/listen/inputs/speech.flac").samples[:48_000].numpy()
    made = [convert(model, take, voice="lj", pitch_shift=0, mix=mix) for mix in (0, 0.5, 1)]
    distances = [mel_distance(take, own) for own in made]
    assert distances == sorted(distances)
    assert distances[0] < 0.7 * distances[2]


def test_a_blend_lies_between_its_voices_in_timbre_and_register(model):
    take, voices = vowel(150, 0.6), ("flemishguy", "flemishguy:1,adios:1", "adios")
    low, middle, high = (convert(model, take, voice=own, pitch_shift=0) for own in voices)
    assert max(mel_distance(middle, low), mel_distance(middle, high)) < 0.8 * mel_distance(
        low, high
    )
    hz = [median_hz(convert(model, take, voice=own, pitch_shift="match")) for own in voices]
    assert hz[1] == pytest.approx(np.sqrt(hz[0] * hz[2]), rel=0.02)


def test_a_held_vowel_stays_that_vowel(model):
    def held(formants_hz):
        samples = signal.sawtooth(2 * np.pi * 150 * np.arange(RATE) / RATE) + noise(RATE) / 10
        for hz in formants_hz:
            radius = np.exp(-np.pi * 100 / RATE)
            poles = [1, -2 * radius * np.cos(2 * np.pi * hz / RATE), radius**2]
            samples = signal.lfilter([sum(poles)], poles, samples)
        hz, power = signal.welch(convert(model, 0.3 * samples / np.abs(samples).max()), RATE)
        return 10 * np.log10(power[(hz > 600) & (hz < 1400)].sum() / power[hz < 500].sum())

    assert held((730, 1090, 2440, 3400)) > held((270, 2290, 3010, 3600)) + 12


@pytest.mark.parametrize("gain_db", [-40, 6])
def test_the_takes_gain_changes_only_the_level(model, gain_db):
    take, gain = vowel(200, 0.6, breath=0.03), 10 ** (gain_db / 20)
    assert mel_distance(convert(model, take), convert(model, gain * take) / gain) < 1.5


def test_the_top_band_comes_from_the_source_if_the_reference_lacks_it(model, tmp_path):
    def words(rate):
        notes = (vowel(hz, 0.4, rate, breath=0.03) for hz in (140, 160, 180, 160) * 2)
        return np.concatenate([np.append(own, noise(rate // 10) / 3) for own in notes])

    def top_db(samples):
        hz, power = signal.welch(samples, 44_100)
        return 10 * np.log10(power[(hz > 8500) & (hz < 15_000)].sum())

    soundfile.write(tmp_path / "voice.wav", words(16_000), 16_000)
    take = words(44_100)[:44_100]
    made = convert(model, take, 44_100, reference=tmp_path / "voice.wav")
    assert top_db(made) == pytest.approx(top_db(take), abs=2)


def test_sections_join_with_no_step_in_any_band(model, monkeypatch):
    take = vowel(220, 6, breath=0.03)
    whole = convert(model, take)
    monkeypatch.setattr(content, "_SECTION_PAIRS", 70)
    monkeypatch.setattr(converter, "_SECTION_PAIRS", 55)
    monkeypatch.setattr(vocoder, "_CHUNK_SECONDS", 0.5)
    cut = convert(model, take)

    def largest_step_db(samples):
        power = signal.spectrogram(samples[4800:-4800], RATE, "hann", 1200, 900)[2][:400]
        return np.abs(np.diff(10 * np.log10(power.reshape(8, 50, -1).sum(axis=1)))).mean(0).max()

    assert not np.array_equal(cut, whole)
    assert largest_step_db(cut) < largest_step_db(whole) + 0.3
    assert share_in_tune(cut, 220) == 1


def test_a_steady_note_keeps_a_steady_level(model):
    made = convert(model, np.tile(vowel(437, 2)[RATE:], 13), pitch_shift=0)[12_000:-12_000]
    assert np.ptp([level_db(tenth) for tenth in made.reshape(-1, RATE // 10)]) < 1.5


def test_the_fast_path_is_the_plain_one_and_a_gradient_reaches_the_take(model):
    samples = torch.from_numpy(vowel(200, 0.5, breath=0.03))
    fast = convert(model, samples)
    plain = copy.deepcopy(model)(zoo.Audio(samples.requires_grad_(), RATE)).samples
    assert error_db(fast, plain.detach()) < -35
    plain.square().sum().backward()
    # Twice the gain gives four times the power.
    assert (samples.grad @ samples).item() == pytest.approx(
        2 * plain.square().sum().item(), rel=0.1
    )


def test_mix_converts_each_take_of_a_batch_as_it_does_alone(model):
    takes = np.stack([vowel(hz, 0.3) for hz in (150, 330)])
    for take, made in zip(takes, convert(model, takes, mix=0.5), strict=True):
        assert error_db(made, convert(model, take, mix=0.5)) < -40
