"""Files of earlier releases must always open. Add to tests/stored, and never change what is there.

Each commit wrote the samples in its folder with scripts/store_samples.py. `v1` is the toy plugin's.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import error_db, noise
from stored_inputs import required_options, take, write_recordings

import zoo
from zoo.training import train
from zoo.training.checkpoint import Checkpoint

STORED = Path(__file__).parent / "stored"
MODELS = sorted(STORED.glob("*/model.*.tar.xz"))
RUNS = sorted(STORED.glob("*/run.*.tar.xz"))
# Outputs are stored in 16-bit floats, and 16-bit products round differently on other processors.
ROUNDING_DB = -55
# The error of the samples whose sound a later fix has changed.
CHANGED_DB = {
    # Refinement has improved.
    "7fb3b94/model.mbexwn-vo": -12,
    # The postnet adds no rumble.
    "7fb3b94/run.diffworld-postnet": -40,
    "d6d6c57/run.diffworld-postnet": -36,
    # A voice's frames are pooled, so that it holds no words.
    "d6d6c57/model.diffworld-svc": -18,
    "d6d6c57/run.diffworld-svc": -14,
    # A raised note gets no offset, and a file gets one shift.
    "d6d6c57/model.rtsvc-filter": -34,
    "d6d6c57/run.rtsvc-filter": -34,
    "d6d6c57/run.rtsvc-filter-voices": -36,
}
# A shifted note's grains lie elsewhere, so tests/rtsvc_filter/test_stored.py compares their sound.
OTHER_GRAINS = {
    "7fb3b94/run.rtsvc-filter",
    "7fb3b94/run.rtsvc-filter-base",
    "d6d6c57/run.rtsvc-filter-base",
}
# Runs of a design that no recipe trains any more.
RETIRED_RUNS = {
    "7fb3b94/run.dwts",
    "7fb3b94/run.dwts-additive",
    "7fb3b94/run.dwts-oneshot",
    "7fb3b94/run.mbexwn",
    "7fb3b94/run.unsup-wavenet-svc",
}


def name_of(archive):
    return f"{archive.parent.name}/{archive.name.removesuffix('.tar.xz')}"


@pytest.fixture
def sample(archive, unpacked):
    return unpacked(name_of(archive))


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    return write_recordings(tmp_path_factory.mktemp("recordings"))


@pytest.mark.parametrize("archive", MODELS + RUNS, ids=name_of)
def test_stored_model_makes_of_stored_features_what_its_release_did(archive, sample):
    model = zoo.load(sample / "model")
    options = required_options(model, sample)
    made = model.synthesize(zoo.Features.load(sample / "features.safetensors"), **options).samples
    most_db = CHANGED_DB.get(name_of(archive), ROUNDING_DB)
    if name_of(archive) not in OTHER_GRAINS:
        assert error_db(made, np.load(sample / "output.npy")) < most_db
    assert model.history == json.loads((sample / "model/config.json").read_text())["history"]
    # Saved anew, it needs no migration, and must get none.
    zoo.save(model, sample / "again")
    audio = zoo.Audio(*take())
    assert zoo.load(sample / "again")(audio, **options).samples.equal(
        model(audio, **options).samples
    )


@pytest.mark.parametrize(
    "archive", [run for run in RUNS if name_of(run) not in RETIRED_RUNS], ids=name_of
)
def test_stored_run_resumes_with_each_weights_own_optimizer_state(sample, recordings, monkeypatch):
    shapes, restore = [], Checkpoint.restore

    def watched(checkpoint, stage):
        restore(checkpoint, stage)
        for optimizer in stage.optimizers:
            for weights, state in optimizer.state.items():
                shapes.extend((own.shape, weights.shape) for own in state.values() if own.ndim)

    monkeypatch.setattr(Checkpoint, "restore", watched)
    plan = Checkpoint(sample / "model/training/checkpoint.safetensors").plan
    model = train(plan.recipe, recordings, sample / "model", steps=3)
    assert sum(model.history[-1]["stage_steps"].values()) == 3
    assert all(stored == wanted for stored, wanted in shapes)


@pytest.mark.parametrize(
    "archive", [run for run in RUNS if name_of(run) in RETIRED_RUNS], ids=name_of
)
def test_run_of_a_retired_design_is_refused_in_a_line_and_left_whole(cli, sample, recordings):
    files = {path: path.read_bytes() for path in sample.rglob("*.*")}
    recipe = zoo.load(sample / "model").history[-1]["recipe"]
    result = cli("train", recipe, recordings, sample / "model", "--steps=3")
    assert (result.status, len(result.err.splitlines())) == (1, 1)
    assert files == {path: path.read_bytes() for path in sample.rglob("*.*")}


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
