import json

import numpy as np
import onnx
import onnxruntime
import pytest
import soundfile
import torch
from signals import noise, share_in_tune, vowel

import zoo
from zoo.training import train
from zoo_rtsvc_filter.tools.export import _Step

SMALL = {"batch_size": 1, "foreign_size": 1}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("voices")
    for name, f0_hz in (("low", 110), ("høy stemme", 440)):
        (folder / name).mkdir()
        for take in "ab":
            samples = np.concatenate([vowel(f0_hz, 0.7), np.diff(noise(7201)) / 3])
            soundfile.write(folder / name / f"{take}.wav", samples, 24_000)
    return folder


def test_own_voice_is_fine_tuned_from_the_shipped_model_resumes_and_runs(cli, data, take, tmp_path):
    out = tmp_path / "mine"
    settings = ["--set=batch_size=1", "--set=foreign_size=1", "--set=audio_share=0"]
    assert cli("train", "rtsvc-filter", data / "low", out, "--steps=1", *settings).status == 0
    early = zoo.load(out).history[-1]["validation"]["mel"]
    assert cli("train", "rtsvc-filter", data / "low", out, "--steps=20").status == 0
    mine, shipped = zoo.load(out), zoo.load("rtsvc-filter")
    assert mine.history[-1]["validation"]["mel"] < 0.8 * early
    assert mine.history[-1]["fine_tuned_from"] == "rtsvc-filter"
    assert mine.options["voice"].words == ("low",)
    listeners = (m.components["decoder"].listener.trunk.weight_hh_l0 for m in (mine, shipped))
    assert torch.equal(*listeners)
    assert cli("run", out, take, tmp_path / "out.wav").status == 0
    assert share_in_tune(soundfile.read(tmp_path / "out.wav")[0], 110, 8000) > 0.9


def test_base_recipe_goes_through_every_loss_of_equation_8(data, tmp_path):
    shares = dict.fromkeys(("feature_share", "audio_share", "adversarial_share"), 1)
    model = train("rtsvc-filter-base", data, tmp_path, steps=6, settings=SMALL | shares)
    assert set(model.history[-1]["stage_steps"]) == {"features", "audio", "adversarial"}
    assert set(model.history[-1]["validation"]) == {"mel", "spectrograms"}
    for voice, f0_hz in (("low", 110), ("høy stemme", 440)):
        assert (
            share_in_tune(model(zoo.Audio(vowel(220, 0.5), 24_000), voice=voice).samples, f0_hz)
            > 0.9
        )


def test_recordings_with_no_voice_are_refused(cli, tmp_path):
    (tmp_path / "hiss").mkdir()
    soundfile.write(tmp_path / "hiss" / "a.wav", noise(24_000), 24_000)
    assert "voiced sound" in cli("train", "rtsvc-filter", tmp_path / "hiss", tmp_path / "out").error


def test_exported_graph_steps_to_what_the_stream_computes(cli, tmp_path):
    assert "of torch" in cli("export", "rtsvc-filter", tmp_path / "nets.onnx").out
    onnx.checker.check_model(tmp_path / "nets.onnx", full_check=True)
    session = onnxruntime.InferenceSession(tmp_path / "nets.onnx")
    assert json.loads(session.get_modelmeta().custom_metadata_map["voices"])[2] == "lj"

    model, call = zoo.load("rtsvc-filter"), zoo.Call({"voice": "lj", "mix": 0.7})
    samples = np.concatenate([vowel(130, 0.4), noise(3000), np.zeros(3000, np.float32)])
    features = dict(model.analyze(zoo.Audio(samples[None], 24_000)))
    for label in ("world_mel", "phones", "target", "decoder"):
        features |= model.components[label](features, call)
    inputs = {item.name: np.zeros(item.shape, np.float32) for item in session.get_inputs()}
    made = []
    for frame in range(features["f0"].shape[1]):
        inputs |= {
            name: features[name][:, frame].numpy() for name in inputs.keys() & features.keys()
        }
        outputs = dict(
            zip(
                (item.name for item in session.get_outputs()),
                session.run(None, inputs),
                strict=True,
            )
        )
        inputs |= {name[5:]: values for name, values in outputs.items() if name.startswith("next_")}
        made.append(outputs["converted_mel"][0])
    np.testing.assert_allclose(made[1:], features["converted_mel"][0, :-1], atol=0.01)


def test_export_that_differs_from_torch_is_not_written(cli, tmp_path, monkeypatch):
    step = _Step.forward
    monkeypatch.setattr(_Step, "forward", lambda *given: [1.1 * made for made in step(*given)])
    assert "off torch's result" in cli("export", "rtsvc-filter", tmp_path / "out").error
    assert not list(tmp_path.iterdir())


def test_export_names_what_it_cannot_do(cli, tmp_path):
    assert "no plugin exports diffworld" in cli("export", "diffworld", tmp_path / "a.onnx").error
    assert "End it in .onnx" in cli("export", "rtsvc-filter", tmp_path / "a.wav").error
