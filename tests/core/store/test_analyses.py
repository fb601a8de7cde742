import librosa
import numpy as np
import pytest
import soundfile
import torch
from gpu import no_waiting
from hypothesis import given
from hypothesis import strategies as st
from other_tools import TOOLS, their_mel
from signals import noise, share_in_tune, vowel

import zoo
from zoo.chain.other_mels.presets import PRESETS


@pytest.mark.parametrize("name", TOOLS)
def test_mel_of_each_preset_is_what_its_tool_computes(name):
    rate = TOOLS[name][0]
    samples = (vowel(170, 0.5, rate) + 0.1 * noise(round(rate / 2)))[:10_001]
    found = zoo.analyze("mel", zoo.Audio(samples, rate), preset=name)["mel"]
    np.testing.assert_allclose(found.T, their_mel(samples, rate, name), atol=2e-3)


@pytest.mark.parametrize("name", PRESETS)
def test_mel_is_the_same_with_a_gradient_as_without(name):
    samples = torch.from_numpy(noise(2 * 48_000)).view(2, -1)
    fast, plain = (
        zoo.analyze("mel", zoo.Audio(own, 24_000), preset=name)["mel"]
        for own in (samples, samples.clone().requires_grad_())
    )
    torch.testing.assert_close(fast, plain.detach(), atol=1e-4, rtol=0)


@given(st.integers(1, 3000), st.integers(1, 6000), st.sampled_from(["tacotron2", "hifigan"]))
def test_mel_at_any_hop_is_librosas_at_that_hop(hop, length, name):
    samples, audio = noise(length), zoo.Audio(noise(length), 22_050)
    found = zoo.analyze("mel", audio, preset=name, hop_length=hop)["mel"]
    assert len(found) == max(1, length // hop + (name == "tacotron2"))
    if length > max(512, hop) and hop <= 1024:
        padded = np.pad(samples, 512 if name == "tacotron2" else (1024 - hop) // 2, "reflect")
        settings = {"n_fft": 1024, "hop_length": hop, "center": False, "n_mels": 80, "fmax": 8000}
        if len(padded) >= 1024:
            wanted = librosa.feature.melspectrogram(y=padded, sr=22_050, power=1, **settings)
            np.testing.assert_allclose(found.T[:, : wanted.shape[1]], np.log(wanted), atol=2e-3)


def test_a_hop_counts_the_audios_own_samples_through_a_long_take():
    samples, frames = np.zeros(30 * 44_100, np.float32), [7, 1000, 1105, 2500]
    samples[[512 * frame for frame in frames]] = 1
    for hop in ({"hop_length": 512}, {"hop_seconds": 512 / 44_100}):
        features = zoo.analyze("mel", zoo.Audio(samples, 44_100), preset="vocos", **hop)
        level = features["mel"].exp().sum(dim=1).numpy()
        assert (len(level), features.specs["mel"].frame_rate * 512) == (
            1 + 30 * 44_100 // 512,
            44_100,
        )
        for frame in frames:
            assert level[frame - 1] == pytest.approx(level[frame + 1], rel=0.02)
            assert level[frame] > 2 * level[frame - 1]


def test_a_vocoder_takes_the_mel_of_its_own_preset_and_names_the_field_of_another():
    audio, vocoder = zoo.Audio(vowel(200, 0.5, 44_100), 44_100), zoo.load("mbexwn-44k")
    made = vocoder.synthesize(zoo.analyze("mel", audio, preset="openvpi"))
    assert share_in_tune(made.samples, 200, 44_100) > 0.9
    with pytest.raises(zoo.ZooError, match="hop_length 256, but mbexwn-44k needs 512"):
        vocoder.synthesize(zoo.analyze("mel", audio, preset="openvpi", hop_length=256))


def test_analysis_runs_where_its_audio_lies_with_lengths_and_a_gradient(gpu):
    samples = torch.randn(2, 9000, device=gpu, requires_grad=True)
    zoo.analyze("mel", zoo.Audio(samples, 48_000), preset="vocos")  # builds its model
    with no_waiting(gpu):
        features = zoo.analyze("mel", zoo.Audio(samples, 48_000, [9000, 4000]), preset="vocos")
        features["mel"].sum().backward()
    alone = zoo.analyze("mel", zoo.Audio(samples[1, :4000].cpu(), 48_000), preset="vocos")["mel"]
    assert features.lengths.tolist() == [18, 8]
    torch.testing.assert_close(features["mel"][1, :8].cpu(), alone, atol=2e-3, rtol=0)
    assert samples.grad[1, :4000].all()
    assert not samples.grad[1, 4000:].any()


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("mell", {}, "Did you mean 'mel'"),
        ("mel", {}, "name a preset: tacotron2"),
        ("mel", {"preset": "hifi-gan"}, "Did you mean 'hifigan'"),
        ("mel", {"preset": "vocos", "hop_lenght": 1}, "Did you mean 'hop_length'"),
        ("mel", {"preset": "vocos", "hop_length": 0.01}, "must be a whole number"),
        ("mel", {"preset": "vocos", "hop_length": [1]}, "must be one value"),
        ("mel", {"preset": "vocos", "hop_length": 9, "hop_seconds": 1}, "not both"),
    ],
)
def test_bad_settings_are_named(name, settings, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.analyze(name, zoo.Audio(noise(100), 8000), **settings)


def test_command_analyzes_a_folder_of_several_rates_and_again_after_a_change(cli, tmp_path):
    (takes := tmp_path / "takes").mkdir()
    for rate in (8000, 16_000):
        soundfile.write(takes / f"{rate}.wav", noise(rate), rate)
    for hop in (100, 200):
        words = "mel", takes, tmp_path / "out", "--preset=vocos", "--hop-length", hop, "--jobs=1"
        assert cli("analyze", *words).status == 0
        for rate in (8000, 16_000):
            found = zoo.Features.load(tmp_path / f"out/{rate}.safetensors")["mel"]
            assert found.shape == (1 + rate // hop, 100)
    assert "'--hop-length'" in cli("analyze", *words[:4], "--hop-lenght=3").error
