"""The chain that filters the recording: PSOLA, the filter, and what it does to everyday takes."""

import numpy as np
import pytest
import soundfile
import torch
import transformers
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import error_db, level_db, noise, share_in_tune, vowel

import zoo
from zoo_diffworld.networks import whisper
from zoo_diffworld.synthesis import psola as psola_module
from zoo_diffworld.synthesis.psola import psola

CONVERTERS = ["diffworld-svc", "diffworld-zeroshot"]


def shifted(samples, f0_hz, ratio, formant_ratio=1.0, rate=24_000):
    track = torch.as_tensor(f0_hz).float().expand(1 + len(samples) * 100 // rate)
    return psola(torch.as_tensor(samples), rate, track, track * ratio, formant_ratio)


def band_db(samples, low_hz, high_hz, rate):
    hz, power = signal.welch(np.asarray(samples, float), rate, nperseg=2048)
    return 10 * np.log10(power[(hz > low_hz) & (hz < high_hz)].sum())


@pytest.fixture(scope="module", params=CONVERTERS)
def converter(request, tmp_path_factory, loaded):
    model, path = loaded(request.param), tmp_path_factory.mktemp("reference") / "voice.wav"
    soundfile.write(path, vowel(194, 3.2), 24_000)
    return model, {"voice": "lj"} if "voice" in model.options else {"reference": path}


@given(st.floats(110, 500), st.floats(-12, 12), st.floats(0.8, 1.25))
def test_psola_gives_the_wanted_pitch_whatever_the_formants_do(hz, semitones, formant_ratio):
    ratio = 2 ** (semitones / 12)
    made = shifted(vowel(hz, 0.5), hz, ratio, formant_ratio)
    assert share_in_tune(made[1200:-1200], hz * ratio) > 0.95


@pytest.mark.parametrize("formant_ratio", [0.8, 1.0, 1.25])
def test_psola_moves_the_formants_by_their_own_ratio(formant_ratio):
    def centroid_hz(samples):
        hz, power = signal.welch(np.asarray(samples, float), 24_000, nperseg=2048)
        return np.average(hz[hz > 450], weights=power[hz > 450])

    samples = vowel(90)
    found = centroid_hz(shifted(samples, 90, 1.2, formant_ratio)) / centroid_hz(samples)
    assert found == pytest.approx(formant_ratio, rel=0.05)


def test_psola_leaves_unvoiced_sound_as_it_is_and_has_no_seams(monkeypatch):
    samples = np.concatenate([vowel(200, 0.4), noise(9600), vowel(200, 0.4)])
    f0_hz = 200.0 * (np.abs(np.arange(121) - 60) > 20)
    made = shifted(samples, f0_hz, 1.4, 1.1)
    assert error_db(made[10_200:18_600], samples[10_200:18_600]) < -100
    monkeypatch.setattr(psola_module, "_BLOCK_SAMPLES", 3001)
    assert error_db(shifted(samples, f0_hz, 1.4, 1.1), made) < -50


def test_psola_has_true_first_and_second_derivatives():
    samples = torch.from_numpy(vowel(300, 0.05, 8000)).double().requires_grad_()
    for check in (torch.autograd.gradcheck, torch.autograd.gradgradcheck):
        assert check(lambda own: shifted(own, 300, 1.3, 0.9, 8000) ** 2, samples, fast_mode=True)


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_no_mix_and_no_shift_return_the_input(converter, rate):
    (model, target), samples = converter, vowel(220, 0.5, rate) + noise(rate // 2) / 30
    made = model(zoo.Audio(samples, rate), mix=0, pitch_shift=0, **target).samples
    assert error_db(made, samples) < -100


def test_the_band_above_12_khz_is_kept(loaded):
    samples = vowel(150, 0.6, 48_000) + noise(28_800) / 20
    made = loaded("diffworld-svc")(zoo.Audio(samples, 48_000), voice="lj", formant_shift=-3)

    def tilt_db(own):
        return band_db(own, 20_000, 23_000, 48_000) - band_db(own, 9000, 12_000, 48_000)

    assert tilt_db(made.samples) == pytest.approx(tilt_db(samples), abs=3)


def test_match_moves_the_median_onto_the_targets_and_auto_keeps_the_key(loaded, tmp_path):
    soundfile.write(tmp_path / "voice.wav", vowel(270, 3.2), 24_000)
    audio = zoo.Audio(np.concatenate([vowel(100, 0.6), vowel(125, 0.3)]), 24_000)
    for name in CONVERTERS:
        for word, hz in (("match", 270), ("auto", 200)):
            made = loaded(name)(audio, reference=tmp_path / "voice.wav", pitch_shift=word).samples
            assert share_in_tune(made[:13_000], hz) > 0.9
            assert share_in_tune(made[15_500:], 1.25 * hz) > 0.9


def test_edits_of_the_pitch_and_the_envelope_are_heard(converter):
    (model, target), samples = converter, vowel(200, 0.6)
    features = model.analyze(zoo.Audio(samples, 24_000), **target)
    features["f0"], features["envelope"] = 1.25 * features["f0"], features["envelope"] / 100
    made = model.synthesize(features, pitch_shift=0, **target).samples
    assert share_in_tune(made, 250) > 0.9
    assert level_db(made) == pytest.approx(level_db(samples) - 20, abs=2)


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_stored_features_with_no_recording_still_synthesize(converter, loaded, tmp_path, rate):
    (model, target), samples = converter, vowel(200, 0.5, rate)
    # What these models analyzed when they ended in WORLD's synthesizer.
    parts = dict(loaded("diffworld-svc-paper").components)
    analyzers = {name: parts[name] for name in ("pitch", "envelope", "aperiodicity", "mfcc")}
    if "reference" in target:
        analyzers["mfcc"] = zoo.component("waveform", sample_rate=16_000)
    earlier = zoo.Model(analyzers | {name: parts[name] for name in ("oscillator", "synth")})
    earlier.analyze(zoo.Audio(samples, rate)).save(tmp_path / "old")
    made = model.synthesize(zoo.Features.load(tmp_path / "old"), pitch_shift=3, **target)
    assert (made.sample_rate, len(made.samples)) == (rate, len(samples))
    assert share_in_tune(made.samples, 237.8, rate) > 0.9
    assert level_db(made.samples) == pytest.approx(level_db(samples), abs=2)


def test_no_harmonic_gain_whispers(converter):
    (model, target), audio = converter, zoo.Audio(vowel(200, 0.5, breath=0.05), 24_000)
    made = model(audio, harmonic_gain=0, pitch_shift=0, **target).samples
    assert share_in_tune(made, 200) < 0.2
    assert level_db(made) < level_db(audio.samples) - 10


def test_the_pauses_of_a_noisy_take_get_no_louder(converter):
    (model, target), background = converter, noise(48_000) / 20
    made = model(zoo.Audio(np.pad(vowel(130), 12_000) + background, 24_000), **target).samples
    for pause in (slice(9000), slice(-9000, None)):
        assert level_db(made[pause]) < level_db(background) + 0.5


def test_whisper_gives_the_hidden_layer_that_transformers_does():
    repository, revision = whisper.BASE.split("@")
    samples = np.resize(np.concatenate([vowel(180, 0.7, 16_000), noise(3000)]), 479_999)
    extractor = transformers.WhisperFeatureExtractor.from_pretrained(repository, revision=revision)
    encoder = transformers.WhisperModel.from_pretrained(repository, revision=revision).encoder
    mel = extractor(samples, sampling_rate=16_000, return_tensors="pt").input_features
    # Ours sets the loudest band to one level, whatever the gain.
    mel += 1 + whisper._LOUDEST_DECADES / 4 - mel.max()
    with torch.no_grad():
        wanted = encoder(mel, output_hidden_states=True).hidden_states[whisper.LAYERS]
    found = whisper._encode(torch.from_numpy(samples)[None])
    # The two pad the ends differently.
    assert error_db(found[:, 50:-50], torch.layer_norm(wanted, (512,))[:, 50:-50]) < -40
