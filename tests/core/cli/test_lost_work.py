"""No command costs the user a file."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import soundfile
from signals import noise, vowel

import zoo


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in contents(folder))


@pytest.fixture
def studio(tmp_path, toy_folder, take, monkeypatch):
    """The current folder, with the model toy, take.wav, and recordings under takes and voice."""
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("takes/a.wav", "takes/b.wav", "voice/a.wav")):
        Path(name).parent.mkdir(exist_ok=True)
        soundfile.write(name, noise(4000, seed), 8000, "FLOAT")
    return tmp_path


@pytest.fixture
def refusal(cli, studio):
    def run(line):
        before = contents(studio)
        error = cli(*line.split()).error
        assert contents(studio) == before
        return error

    return run


@pytest.mark.parametrize(
    "line",
    [
        "run rtsvc-filter take.wav voice/a.wav --reference voice/a.wav",
        "run rtsvc-filter take.wav voice/a.wav --reference voice",
        "run rtsvc-filter take.wav voice/a.wav --reference voice --overwrite-input",
        "run rtsvc-filter take.wav hard.wav --reference voice",
        "run rtsvc-filter take.wav soft.wav --reference hard.wav",
        "run rtsvc-filter takes voice --reference voice",
        "run rtsvc-filter takes takes --reference takes/a.wav --overwrite-input",
        "run mbexwn-44k take.wav out.wav --f0 curve.png --plot curve.png",
        "run toy take.png out.wav --plot take.png",
        "analyze toy take.wav toy/model.safetensors",
        "dwts-plot dwts take.png --recording take.png",
    ],
)
def test_file_that_is_read_is_never_written(refusal, line):
    os.link("voice/a.wav", "hard.wav")
    os.symlink("voice/a.wav", "soft.wav")
    soundfile.write("take.png", vowel(220, 0.5, 8000), 8000, format="WAV")
    Path("curve.png").write_text("0,220\n0.5,220\n")
    assert "is read by this command" in refusal(line)


def test_file_behind_standard_input_is_never_written(refusal, monkeypatch):
    with open("take.wav") as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        assert "is read by this command" in refusal("run toy - take.wav")


def test_python_program_may_write_the_file_that_it_read(toy_folder, take):
    zoo.write_audio(take, zoo.load(toy_folder)(audio := zoo.read_audio(take)))
    assert zoo.read_audio(take).samples.equal(audio.samples / 2)


@pytest.mark.parametrize("jobs", [1, 2])
def test_folder_is_converted_in_place_on_request_and_only_once(cli, studio, jobs):
    for _ in range(2):
        assert cli("run", "toy", "takes", "takes", "--overwrite-input", "--jobs", jobs).status == 0
        assert (soundfile.read("takes/a.wav")[0] == noise(4000, 0) / 2).all()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("analyze toy takes takes", "synth toy takes takes"),
        ("analyze toy takes features", "synth toy features/a.safetensors takes"),
        ("run toy takes out", "run toy out takes"),
        ("run toy takes out", "run toy out takes --redo --overwrite-input"),
        ("run toy takes out", "run toy out/a.wav takes"),
    ],
)
def test_derived_name_does_not_replace_a_recording(cli, refusal, first, second):
    assert cli(*first.split()).status == 0
    assert f"{Path('takes/a.wav')} is in the way" in refusal(second)


def test_derived_name_does_not_replace_an_output_that_was_edited(cli, refusal):
    cli("run", "toy", "takes", "out")
    soundfile.write("out/b.wav", soundfile.read("out/b.wav")[0][100:], 8000)
    assert "b.wav is in the way" in refusal("run toy takes out")


def test_export_into_a_folder_does_not_replace_another_vocoder(refusal):
    Path("voice/mbexwn-44k.oudep").write_text("a release")
    assert "mbexwn-44k.oudep is in the way" in refusal("export mbexwn-44k voice")


def test_outputs_are_replaced_also_after_a_move_and_with_the_cache_cleared(cli, studio):
    cli("run", "toy", "takes", "out", "--jobs", 2)
    shutil.copytree("out", "moved")
    shutil.rmtree(Path(os.environ["XDG_CACHE_HOME"], "zoo/done-1"))
    assert cli("run", "toy", "takes", "moved", "--hiss-rms", 0.1).status == 0
    assert Path("moved/a.wav").read_bytes() != Path("out/a.wav").read_bytes()


def test_phone_recording_leaves_an_unrelated_wav_of_its_name_alone(cli, studio):
    shutil.copy("take.wav", "a.m4a")
    for _ in range(2):
        assert cli("run", "toy", "a.m4a", "takes").out.strip() == str(Path("takes/a.m4a.wav"))
    assert (soundfile.read("takes/a.wav")[0] == noise(4000, 0)).all()


def test_folder_run_does_not_take_its_earlier_outputs(cli, studio):
    cli("run", "toy", "takes", "takes/first")
    assert "2 made by an earlier run" in cli("run", "toy", "takes", "takes/second").err
    assert names(Path("takes/second")) == ["a.wav", "b.wav"]
    cli("run", "toy", "takes/first", "twice")
    assert names(Path("twice")) == ["a.wav", "b.wav"]


def test_phone_recordings_converted_beside_themselves_are_converted_once(cli, studio):
    Path("phone").mkdir()
    shutil.copy("take.wav", "phone/a.m4a")
    for seed in range(3):
        assert cli("run", "toy", "phone", "phone", "--seed", seed).status == 0
    assert names(Path("phone")) == ["a.m4a", "a.wav"]


def test_read_only_file_is_not_replaced(refusal):
    os.chmod("takes/a.wav", 0o444)
    assert "read-only" in refusal("run toy take.wav takes/a.wav")
    assert "read-only" in refusal("run toy takes/a.wav takes/a.wav --overwrite-input")


@pytest.mark.parametrize("name", ["f0.csv", "mel.NPY", "a.json", "a.pt", "a.txt", "a.flac"])
def test_features_are_not_saved_under_the_name_of_another_format(refusal, name):
    assert "End it in .safetensors" in refusal(f"analyze toy take.wav {name}")
    with pytest.raises(zoo.ZooError, match=r"End it in \.safetensors"):
        zoo.load("toy").analyze(zoo.read_audio("take.wav")).save(name)
