import numpy as np
import pytest
import soundfile
import torch
from other_tools import TOOLS, their_mel
from scipy import signal
from signals import level_db, noise, share_in_tune, vowel

import zoo
from zoo.evaluation.signal_measures import pesq_score
from zoo.io.audio_files import find_audio_files


@pytest.mark.parametrize(
    ("model", "name"),
    [*(("mbexwn-vo", name) for name in list(TOOLS)[:5]), *(("mbexwn-44k", name) for name in TOOLS)],
)
def test_librosa_finds_the_given_mel_in_the_output(model, name):
    vocoder = zoo.load(model)
    tremolo = (1.1 + np.sin(np.arange(24_000) / 500)).astype(np.float32)
    given = their_mel(vowel(170, 1, 24_000) * tremolo, 24_000, name)
    made = vocoder.synthesize(given, mel_preset=name)
    found = their_mel(made.samples.numpy(), made.sample_rate, name)[:, : given.shape[1]]
    # Half a hop's shift alone would make 1.4 dB. A window of 23 ms also hears where pulses lie.
    most_db = 1.1 if name == "bigvgan-44k-256" else 0.4
    assert 8.686 * np.abs(found - given)[:, 4:-4][given[:, 4:-4] > given.max() - 6].mean() < most_db


@pytest.mark.parametrize(
    ("checkpoint", "tool"),
    [
        ("bigvgan_22khz_80band", "hifigan"),
        ("bigvgan_base_22khz_80band", "hifigan"),
        ("bigvgan_v2_22khz_80band_fmax8k_256x", "hifigan"),
        ("bigvgan_v2_22khz_80band_256x", "bigvgan_v2_22khz_80band_256x"),
        ("bigvgan_24khz_100band", "bigvgan"),
        ("bigvgan_base_24khz_100band", "bigvgan"),
        ("bigvgan_v2_24khz_100band_256x", "bigvgan"),
        ("bigvgan_v2_44khz_128band_512x", "bigvgan-44k"),
        ("bigvgan_v2_44khz_128band_256x", "bigvgan-44k-256"),
    ],
)
def test_mel_of_each_bigvgan_checkpoint_stays_in_tune(vocoder, checkpoint, tool):
    mel = their_mel(vowel(330, 0.5, 24_000), 24_000, tool)
    made = vocoder.synthesize(mel, mel_preset=checkpoint, refine=0)
    assert share_in_tune(made.samples, 330, made.sample_rate) > 0.9


@pytest.mark.parametrize("frames", [1, 2, 1200])
def test_every_frame_gives_a_hop(vocoder, frames):
    made = vocoder.synthesize(np.full((2, 80, frames), -6.0), mel_preset="hifigan", refine=0)
    assert (made.samples.shape, made.sample_rate) == ((2, 256 * frames), 22_050)


@pytest.mark.parametrize("name", list(TOOLS)[:5])
def test_pesq_is_within_0_35_of_that_from_its_own_mel(vocoder, corpus, name):
    losses = []
    for path in find_audio_files(corpus / "speech/valid/flemishguy")[:2]:
        audio = zoo.read_audio(path)
        mel = their_mel(audio.samples.numpy(), audio.sample_rate, name)
        made = vocoder.synthesize(mel, mel_preset=name)
        samples = zoo.dsp.resample(
            made.samples[None], made.sample_rate, audio.sample_rate, len(audio.samples)
        )
        losses.append(
            pesq_score(audio, vocoder(audio))
            - pesq_score(audio, zoo.Audio(samples[0], audio.sample_rate))
        )
    assert np.mean(losses) < 0.35


@pytest.mark.parametrize("layout", [lambda mel: mel, np.transpose, lambda mel: mel[None]])
def test_synth_takes_an_npy_file_in_any_layout(cli, tmp_path, layout):
    samples = vowel(220, 0.5, 24_000)
    mel = their_mel(samples, 24_000, "bigvgan")
    np.save(tmp_path / "mel.npy", layout(mel))
    cli("synth", "mbexwn-vo", tmp_path / "mel.npy", tmp_path / "a.wav", "--mel-preset", "bigvgan")
    made, rate = soundfile.read(tmp_path / "a.wav")
    assert (len(made), rate) == (256 * mel.shape[1], 24_000)
    assert share_in_tune(made, 220) > 0.95
    assert level_db(made) == pytest.approx(level_db(samples), abs=1)


def test_gradients_reach_another_tools_mel(vocoder):
    mel = torch.from_numpy(their_mel(vowel(220, 0.3, 24_000), 24_000, "hifigan")).requires_grad_()
    power = vocoder.synthesize(mel, mel_preset="hifigan", refine=0).samples.square().mean()
    power.log().backward()
    # Adding to a log magnitude multiplies the power by its square.
    assert mel.grad.sum().item() == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("model", "array", "flags", "cause"),
    [
        ("mbexwn-vo", np.zeros((80, 9)), "", "80band_256x (22050 Hz, hop 256, 0 to 11025 Hz)."),
        ("mbexwn-vo", np.zeros((80, 9)), "--mel-preset=bigvgan-22k", "fmax8k_256x (22050 Hz, "),
        ("mbexwn-vo", np.zeros((1, 9, 100)), "", "(1, 9, 100): vocos (24000 Hz, "),
        ("mbexwn-vo", np.zeros((64, 9)), "", "No preset fits"),
        ("mbexwn-vo", np.zeros((128, 9)), "--mel-preset=vocos", "(128, 9): openvpi (44100"),
        ("mbexwn-vo", np.zeros((80, 9)), "--mel-preset=hifi-gan", "Did you mean 'hifigan'"),
        ("mbexwn-vo", np.full((80, 9), 40), "--mel-preset=hifigan", "not the natural log"),
        ("mbexwn-vo", np.array([{}]), "--mel-preset=hifigan", "no array of numbers"),
        ("diffworld", np.zeros((80, 9)), "--mel-preset=hifigan", "a mel preset cannot serve it"),
    ],
)
def test_mel_that_would_give_noise_is_refused(cli, tmp_path, model, array, flags, cause):
    np.save(tmp_path / "mel.npy", array)
    result = cli("synth", model, tmp_path / "mel.npy", tmp_path / "a.wav", *flags.split())
    assert cause in result.error


@pytest.fixture(scope="module")
def full_band():
    return zoo.load("mbexwn-44k")


@pytest.mark.parametrize("length", [2048, 5000, 5120])
def test_mel_of_the_full_band_model_is_openvpis(full_band, length):
    samples = noise(length)
    wanted = their_mel(samples, 44_100, "openvpi").T
    found = full_band.analyze(zoo.Audio(samples, 44_100))["mel"]
    np.testing.assert_allclose(found[: len(wanted)], wanted, atol=1e-4)


def test_own_preset_goes_in_unchanged(full_band):
    mel = their_mel(vowel(220, 0.3, 44_100), 44_100, "openvpi")
    wanted = full_band.synthesize(full_band.features(mel=mel.T)).samples
    assert torch.equal(full_band.synthesize(mel, mel_preset="openvpi").samples, wanted)


@pytest.mark.parametrize(
    ("name", "low_hz", "high_hz"),
    [("vocos", 8500, 11_000), ("bigvgan", 8500, 11_000), ("bigvgan-44k", 17_000, 19_500)],
)
def test_full_band_model_keeps_the_top_band(full_band, name, low_hz, high_hz):
    rate = TOOLS[name][0]
    band = signal.butter(4, (low_hz, high_hz), "bandpass", fs=rate, output="sos")
    samples = vowel(200, 0.6, rate) + 0.2 * signal.sosfilt(band, noise(round(0.6 * rate)))
    made = full_band.synthesize(their_mel(samples, rate, name), mel_preset=name).samples
    wanted_db = level_db(signal.sosfilt(band, samples))
    # Bands this wide do not tell noise from harmonics, which have more power for the same mel.
    most_db = 2 if high_hz < 16_000 else 0.5
    assert level_db(signal.sosfilt(band, made)) == pytest.approx(wanted_db, abs=most_db)


def test_matching_their_mel_undoes_no_change_of_pitch(full_band):
    mel = their_mel(vowel(220, 0.6, 24_000), 24_000, "vocos")
    for options in ({"pitch_shift": 12 * np.log2(1.1)}, {"f0": np.full(mel.shape[1], 242)}):
        made = full_band.synthesize(mel, mel_preset="vocos", **options).samples
        assert share_in_tune(made, 242) > 0.95


def test_log10_and_decibels_are_named(vocoder, caplog):
    samples = vowel(220, 0.3, 24_000, breath=0.03)
    mel = their_mel(samples, 24_000, "bigvgan")
    for scale, cause in ((1, ""), (0.4343, "as a log10 would"), (8.686, "as in decibels")):
        caplog.clear()
        vocoder.synthesize(scale * (mel - 1), mel_preset="bigvgan", refine=0)
        assert cause in caplog.text
        assert bool(cause) == bool(caplog.text)
    with_pause = their_mel(np.pad(samples, 3000), 24_000, "bigvgan") / np.log(10)
    with pytest.raises(zoo.ZooError, match="floor of -5 shows that it is a log10"):
        vocoder.synthesize(with_pause, mel_preset="bigvgan")
