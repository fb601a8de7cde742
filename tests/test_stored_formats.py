"""Files of earlier releases must always open. Add to tests/stored, and never change it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import noise

import zoo
from zoo.training import train

STORED = Path(__file__).parent / "stored"


def test_version_1_model_synthesizes_version_1_features():
    features = zoo.Features.load(STORED / "v1/features.safetensors")
    audio = zoo.load(STORED / "v1/model").synthesize(features)
    assert audio.sample_rate == 8000
    np.testing.assert_allclose(audio.samples, np.linspace(-0.5, 0.5, 100), atol=1e-7)


def test_version_1_checkpoint_trains_on_as_it_did_when_it_was_written(tmp_path):
    (tmp_path / "out/training").mkdir(parents=True)
    shutil.copy(STORED / "v1/checkpoint.safetensors", tmp_path / "out/training")
    soundfile.write(tmp_path / "a.wav", noise(8000), 8000)
    model = train("toy", tmp_path, tmp_path / "out", steps=20)
    assert model.history[0]["stage_steps"] == {"plain": 5, "judged": 15}
    assert model.components["gain"].gain.item() == pytest.approx(0.7995, abs=1e-3)
