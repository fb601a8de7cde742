import dataclasses

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, noise, sine
from zoo_toy.parts import FRAMES, Frames, Gain, Join, toy_model

import zoo
from zoo.chain import chunking


@given(st.integers(1, 3000), st.sampled_from([8000, 11_025, 22_050, 44_100, 192_000]))
def test_output_has_the_rate_and_length_of_the_input(length, sample_rate):
    output = toy_model()(zoo.Audio(noise(length), sample_rate))
    assert (output.sample_rate, output.samples.shape) == (sample_rate, (length,))


def test_output_is_aligned_with_the_input_through_resampling():
    samples = sine(500, 0.5, 44_100)
    output = toy_model()(zoo.Audio(samples, 44_100)).samples
    assert error_db(output[2000:-2000], samples[2000:-2000]) < -70


def test_array_layout_and_precision_make_no_difference():
    samples = noise(1000)
    read_only = samples.copy()
    read_only.flags.writeable = False
    strided, backwards = np.repeat(samples, 2)[::2], samples[::-1].copy()[::-1]
    for variant in (samples.astype(float), samples.astype(">f4"), read_only, strided, backwards):
        np.testing.assert_array_equal(toy_model()(zoo.Audio(variant, 8000)).samples, samples)


@pytest.mark.parametrize(
    ("samples", "sample_rate", "cause"),
    [
        (np.zeros(0), 8000, "no samples"),
        (np.array([0, np.inf]), 8000, "NaN or infinite"),
        (np.zeros(9, np.int16), 8000, "floating point"),
        (np.zeros((1000, 2)), 8000, "time, channels"),
        (np.zeros(9), 44.1, "sample rate"),
        ("take.wav", 8000, "tensor or a NumPy array"),
    ],
)
def test_bad_audio_is_refused(samples, sample_rate, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.Audio(samples, sample_rate)


def test_chain_with_a_missing_feature_is_refused():
    with pytest.raises(zoo.ZooError, match="'join' needs scaled"):
        zoo.Model({"frames": Frames(), "join": Join()})


def test_a_synth_must_be_the_last_of_its_chain():
    with pytest.raises(zoo.ZooError, match="only one Synth, at its end"):
        zoo.Model({"frames": Frames(), "gain": Gain(), "join": Join(), "again": Gain()})


def test_model_with_no_synth_gives_the_features_of_its_whole_chain(tmp_path, take, cli):
    zoo.save(zoo.Model({"frames": Frames(), "gain": Gain()}), tmp_path / "half")
    model, audio = zoo.load(tmp_path / "half"), zoo.read_audio(take)
    assert cli("analyze", tmp_path / "half", take, tmp_path / "f.safetensors").status == 0
    for found in (
        model(audio),
        model.analyze(audio),
        zoo.Features.load(tmp_path / "f.safetensors"),
    ):
        assert torch.equal(found["scaled"].flatten()[:4000], 0.25 * audio.samples)
    for refused in (lambda: model.synthesize(found), lambda: model.stream(8000)):
        with pytest.raises(zoo.ZooError, match="has no Synth"):
            refused()
    for words in (("run", take, tmp_path / "out.wav"), ("eval", take)):
        assert "has no Synth" in cli(words[0], tmp_path / "half", *words[1:]).err


def test_chain_with_another_setting_names_the_field():
    frames = Frames()
    frames.provides = (dataclasses.replace(FRAMES, settings={"window": "hann"}),)
    with pytest.raises(zoo.ZooError, match="window 'hann', but 'gain' needs 'none'"):
        zoo.Model({"frames": frames, "gain": Gain(), "join": Join()})


def test_bare_tensors_need_vouching_for():
    model, frames = toy_model(), torch.ones(3, 40)
    with pytest.raises(zoo.ZooError, match="does not say how it was computed"):
        model.synthesize({"frames": frames})
    assert model.synthesize(model.features(frames=frames)).samples.tolist() == [1] * 120


@pytest.mark.parametrize(
    ("values", "cause"),
    [(torch.ones(40, 3), r"\(frames, 40\)"), (torch.full((3, 40), np.nan), "NaN")],
)
def test_bad_features_are_refused(values, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        toy_model().synthesize(toy_model().features(frames=values))


def test_removing_frames_shortens_the_output():
    features = toy_model().analyze(zoo.Audio(noise(1001), 8000))
    features["frames"] = features["frames"][:10]
    assert toy_model().synthesize(features).samples.shape == (400,)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"hiss": 1}, "no option 'hiss'"), ({"hiss_rms": 2}, "from 0 to 1"), ({"seed": 0.5}, "whole")],
)
def test_bad_option_is_refused(options, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        toy_model()(zoo.Audio(noise(100), 8000), **options)


@given(st.integers(8000, 30_000))
def test_chunks_give_what_one_pass_gives_noise_included(length):
    audio = zoo.Audio(noise(length), 8000)
    whole = toy_model()(audio, hiss_rms=0.1, seed=5).samples
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunking, "CHUNK_SECONDS", 1)
        assert torch.equal(toy_model()(audio, hiss_rms=0.1, seed=5).samples, whole)
