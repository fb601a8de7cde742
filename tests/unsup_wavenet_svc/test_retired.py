"""Folders and feature files of the chain that draws mu-law at 16 kHz."""

import json

import pytest
from signals import level_db, share_in_tune, vowel

import zoo
from zoo.training import train

STORED_CHAIN = ("spectrum", "encoder", "singers", "decoder", "exaggeration", "excitation", "filter")
RENAMED = {"singers": "mean_singers", "decoder": "contrast_decoder"}


@pytest.fixture(scope="module")
def retired(tmp_path_factory):
    """A folder with the names that its components were stored under."""
    folder = tmp_path_factory.mktemp("retired")
    chain = {"pitch": zoo.component("diffworld.pitch", frame_rate=100)}
    for name in STORED_CHAIN:
        chain[name] = zoo.component(f"unsup-wavenet-svc.{RENAMED.get(name, name)}")
    zoo.save(zoo.Model(chain), folder)
    config = json.loads((folder / "config.json").read_text())
    for entry in config["components"][1:]:
        entry["component"] = f"unsup-wavenet-svc.{entry['label']}"
    (folder / "config.json").write_text(json.dumps(config))
    return folder


def test_retired_model_converts_at_16_khz_and_is_not_trained_on(retired, data, tmp_path):
    model, samples = zoo.load(retired), vowel(130, 0.3)
    assert (list(model.components), model.sample_rate) == (["pitch", *STORED_CHAIN], 16_000)
    made = model(zoo.Audio(samples, 24_000)).samples
    assert level_db(made) == pytest.approx(level_db(samples), abs=4)
    with pytest.raises(zoo.ZooError, match="cannot fine-tune"):
        train("unsup-wavenet-svc", data, tmp_path, steps=1, fine_tune_from=retired)


def test_shipped_model_synthesizes_features_that_lack_the_detail(model, retired, tmp_path):
    samples = vowel(220, 0.6)
    features = zoo.load(retired).analyze(zoo.Audio(samples, 24_000))
    assert set(features) == {"f0", "world_mel", "level", "periodicity"}
    features.save(tmp_path / "take.safetensors")
    made = model.synthesize(zoo.Features.load(tmp_path / "take.safetensors")).samples
    assert share_in_tune(made, 220) > 0.9
    assert level_db(made) == pytest.approx(level_db(samples), abs=2)
