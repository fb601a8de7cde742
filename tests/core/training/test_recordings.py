"""Which recordings a run trains on, and whose its folder is."""

import shutil
from pathlib import Path

import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from signals import noise
from zoo_toy.parts import ToyRecipe

import zoo
from zoo.io.tensor_files import read_tensors, write_tensors
from zoo.training import train
from zoo.training.holdout import spare_files
from zoo.training.run import CHECKPOINT_FILE


def recorded(folder, seconds_by_name, first_seed=0):
    for seed, (name, seconds) in enumerate(seconds_by_name.items(), first_seed):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / name, noise(round(8000 * seconds), seed), 8000)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def without_roster(out):
    """Make the checkpoint one that names no recordings, as the first ones were."""
    tensors, header = read_tensors(out / CHECKPOINT_FILE)
    del header["plan"]["recordings"]
    write_tensors(out / CHECKPOINT_FILE, tensors, header)


@pytest.fixture
def data(tmp_path):
    return recorded(tmp_path / "data", {"ada/a.wav": 1, "ada/b.wav": 2, "bob/a.wav": 3})


@given(st.lists(st.lists(st.floats(0.05, 600), min_size=1, max_size=60), min_size=1, max_size=5))
def test_nine_tenths_of_every_voice_are_trained_on(voices):
    seconds = {
        Path(f"{voice}/{take}"): length
        for voice, lengths in enumerate(voices)
        for take, length in enumerate(lengths)
    }
    held_out = spare_files(seconds)
    for voice, lengths in enumerate(voices):
        lost = sum(seconds[path] for path in held_out if path.parent.name == str(voice))
        assert lost <= 0.1001 * sum(lengths)


def test_one_file_in_twenty_is_held_out_where_there_are_enough():
    paths = [Path(f"ada/{take}") for take in range(60)]
    assert spare_files(dict.fromkeys(paths, 5.0)) == paths[::-20]


@pytest.mark.parametrize(
    ("takes", "trained_seconds", "held_out"),
    [({"ada/a.wav": 6, "bob/a.wav": 6}, 12, 0), ({"check.wav": 2, "take.wav": 120}, 120, 1)],
)
def test_neither_a_voice_nor_the_long_take_is_held_out(tmp_path, takes, trained_seconds, held_out):
    model = train("toy", recorded(tmp_path / "data", takes), tmp_path / "out", steps=2)
    assert model.history[0]["data_minutes"] == trained_seconds / 60
    assert model.history[0]["held_out_files"] == held_out
    assert ("on the training files" in model.card) == (not held_out)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: recorded(data, {"ada/a.wav": 1}, first_seed=9),
        lambda data: recorded(data, {"ada/c.wav": 1}, first_seed=9),
        lambda data: (data / "ada/a.wav").unlink(),
        lambda data: (data / "bob").rename(data / "eve"),
    ],
)
def test_resuming_on_other_recordings_is_refused(data, tmp_path, change):
    train("toy", data, tmp_path / "out", steps=2)
    before = contents(tmp_path / "out")
    change(data)
    with pytest.raises(zoo.ZooError, match="holds a run on other recordings"):
        train("toy", data, tmp_path / "out", steps=4)
    assert contents(tmp_path / "out") == before


def test_run_resumes_on_a_copy_of_its_recordings_without_the_one_that_it_skipped(
    cli, data, tmp_path
):
    (data / "bad.wav").write_text("not audio")
    cli("train", "toy", data, tmp_path / "out", "--steps", 2)
    (data / "bad.wav").unlink()
    shutil.copytree(data, tmp_path / "copy", copy_function=shutil.copyfile)
    assert cli("train", "toy", tmp_path / "copy", tmp_path / "out", "--steps", 4).status == 0
    assert sum(zoo.load(tmp_path / "out").history[0]["stage_steps"].values()) == 4


def test_checkpoint_that_names_no_recordings_keeps_its_split_and_refuses_others(data, tmp_path):
    train("toy", data, tmp_path / "out", steps=2)
    without_roster(tmp_path / "out")
    with pytest.raises(zoo.ZooError, match="holds a run on other recordings"):
        train("toy", recorded(tmp_path / "other", {"a.wav": 1.5}), tmp_path / "out")
    for steps in (4, 6):
        assert train("toy", data, tmp_path / "out", steps=steps).history[0]["files"] == 2


def test_second_run_into_a_busy_folder_is_refused(data, tmp_path, monkeypatch):
    def adapt(self, model, recordings):
        with pytest.raises(zoo.ZooError, match="another run is training into"):
            train("toy", data, tmp_path / "out", steps=2)
        return model

    monkeypatch.setattr(ToyRecipe, "adapt", adapt)
    assert train("toy", data, tmp_path / "out", steps=2).history[0]["finished"]


def test_cache_logs_and_checkpoint_are_closed_to_other_users(data, tmp_path):
    (tmp_path / "out/training").mkdir(0o755, parents=True)
    train("toy", data, tmp_path / "out", steps=2)
    assert (tmp_path / "out/training").stat().st_mode & 0o777 == 0o700
