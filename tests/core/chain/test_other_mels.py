import librosa
import numpy as np
import pytest
import soundfile
import soxr
import torch
from signals import level_db, share_in_tune, vowel

import zoo
from zoo.evaluation.signal_measures import pesq_score
from zoo.io.audio_files import find_audio_files

# Rate, FFT, hop, librosa's filters, padding and floor, as those tools publish them.
TOOLS = {
    "tacotron2": (22_050, 1024, 256, {"n_mels": 80, "fmax": 8000}, 512, 1e-5),
    "hifigan": (22_050, 1024, 256, {"n_mels": 80, "fmax": 8000}, 384, 1e-5),
    "vocos": (24_000, 1024, 256, {"n_mels": 100, "htk": True, "norm": None}, 512, 1e-7),
    "bigvgan": (24_000, 1024, 256, {"n_mels": 100}, 384, 1e-5),
    "openvpi": (44_100, 2048, 512, {"n_mels": 128, "fmin": 40, "fmax": 16_000}, 768, 1e-5),
}


def their_mel(samples, sample_rate, name):
    rate, size, hop, filters, padding, floor = TOOLS[name]
    padded = np.pad(soxr.resample(samples, sample_rate, rate), padding, "reflect")
    spectrum = np.abs(librosa.stft(padded, n_fft=size, hop_length=hop, center=False))
    return np.log((librosa.filters.mel(sr=rate, n_fft=size, **filters) @ spectrum).clip(floor))


@pytest.mark.parametrize("name", TOOLS)
def test_librosa_finds_the_given_mel_in_the_output(vocoder, name):
    tremolo = (1.1 + np.sin(np.arange(24_000) / 500)).astype(np.float32)
    given = their_mel(vowel(170, 1, 24_000) * tremolo, 24_000, name)
    made = vocoder.synthesize(given, mel_preset=name)
    found = their_mel(made.samples.numpy(), made.sample_rate, name)[:, : given.shape[1]]
    # Half a hop's shift alone would make 1.4 dB.
    assert 8.686 * np.abs(found - given)[:, 4:-4][given[:, 4:-4] > given.max() - 6].mean() < 0.4


@pytest.mark.parametrize("frames", [1, 2, 1200])
def test_every_frame_gives_a_hop(vocoder, frames):
    made = vocoder.synthesize(np.full((2, 80, frames), -6.0), mel_preset="hifigan", refine=0)
    assert (made.samples.shape, made.sample_rate) == ((2, 256 * frames), 22_050)


@pytest.mark.parametrize("name", TOOLS)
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
        ("mbexwn-vo", np.zeros((80, 9)), "", "fit its shape (80, 9): tacotron2, hifigan."),
        ("mbexwn-vo", np.zeros((1, 9, 100)), "", ": vocos, bigvgan."),
        ("mbexwn-vo", np.zeros((64, 9)), "", "No preset fits"),
        ("mbexwn-vo", np.zeros((128, 9)), "--mel-preset=vocos", "(128, 9): openvpi."),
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
