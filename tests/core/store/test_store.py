import json
import pickle

import pytest
import torch
from signals import noise
from zoo_toy.parts import toy_model

import zoo


def test_saved_model_loads_frozen_and_gives_the_same_audio(toy_folder):
    model, audio = zoo.load(toy_folder), zoo.Audio(noise(500), 8000)
    output = model(audio).samples
    assert torch.equal(output, 0.5 * audio.samples)
    assert not model.training
    assert not output.requires_grad
    assert model.requires_grad_()(audio).samples.requires_grad


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_config_saved_by_a_windows_editor_loads(toy_folder, encoding):
    config = toy_folder / "config.json"
    config.write_text(config.read_text(), encoding, newline="\r\n")
    assert zoo.load(toy_folder).components["gain"].gain == 0.5


def test_card_in_a_legacy_code_page_is_refused_and_not_garbled(toy_folder):
    (toy_folder / "README.md").write_text("# Toy\nSung by Zoë", "cp1252")
    with pytest.raises(zoo.ZooError, match="not UTF-8 at line 2"):
        zoo.load(toy_folder)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content[:-2], "damaged"),
        (lambda content: content[:-2] + b"\1" + content[-1:], "checksum"),
        (lambda content: pickle.dumps({"weights": [1.0]}), "not a safetensors file"),
        (lambda content: b"", "is empty"),
    ],
)
def test_damaged_weights_are_refused(toy_folder, damage, cause):
    weights = toy_folder / "model.safetensors"
    weights.write_bytes(damage(weights.read_bytes()))
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.load(toy_folder)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda config: config.update(format_version=99), "Upgrade zoo"),
        (lambda config: config["components"][1].update(component="os:system"), "no component"),
        (lambda config: config["components"][1].update(label="other"), "does not fit"),
        (
            lambda config: config["components"][1]["settings"].update(initial="x"),
            "must be a number",
        ),
        (lambda config: config["components"][1]["settings"].update(inital=1), "mean 'initial'"),
        (lambda config: config["components"].pop(1), "needs scaled"),
    ],
)
def test_bad_config_is_refused(toy_folder, edit, cause):
    config = json.loads((toy_folder / "config.json").read_text())
    edit(config)
    (toy_folder / "config.json").write_text(json.dumps(config))
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.load(toy_folder)


def test_misspelt_model_gets_the_nearest_name():
    with pytest.raises(zoo.ZooError, match=r"no model 'mbexwn-v0'\. Did you mean 'mbexwn-vo'\?"):
        zoo.load("mbexwn-v0")


def test_unknown_device_is_refused(toy_folder):
    with pytest.raises(zoo.ZooError, match="cannot use the device 'gpu'"):
        zoo.load(toy_folder, device="gpu")


def test_saved_features_keep_their_values_settings_rate_and_length(tmp_path):
    features = toy_model().analyze(zoo.Audio(noise(1234), 44_100))
    features.save(tmp_path / "a.safetensors")
    loaded = zoo.Features.load(tmp_path / "a.safetensors")
    assert torch.equal(loaded["frames"], features["frames"])
    assert (loaded.specs, loaded.sample_rate, loaded.length) == (features.specs, 44_100, 1234)


def test_weights_are_not_taken_for_features(toy_folder):
    with pytest.raises(zoo.ZooError, match="not a zoo features file"):
        zoo.Features.load(toy_folder / "model.safetensors")
