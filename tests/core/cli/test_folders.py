"""`zoo run` on folders and pipes, and when it is stopped."""

import io
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile
from signals import noise

from zoo.base.errors import ZooError
from zoo.cli.workers import outcomes
from zoo.io.files import replacing


@pytest.fixture
def takes(tmp_path):
    (tmp_path / "in").mkdir()
    for seed in range(4):
        soundfile.write(tmp_path / f"in/{seed} 歌.wav", noise(4000, seed), 8000, "FLOAT")
    return tmp_path / "in"


def written_at(folder):
    return [(path.stat().st_ino, path.stat().st_mtime_ns) for path in sorted(folder.iterdir())]


def test_two_workers_write_what_one_does(cli, toy_folder, takes, tmp_path):
    for jobs in (1, 2):
        result = cli("run", toy_folder, takes, tmp_path / str(jobs), "--jobs", jobs)
        assert len(result.out.splitlines()) == 4
        for path in takes.iterdir():
            made = soundfile.read(tmp_path / str(jobs) / path.name)[0]
            np.testing.assert_array_equal(made, soundfile.read(path)[0] / 2)


def test_rerun_skips_only_what_would_come_out_the_same(cli, toy_folder, takes, tmp_path):
    def remade(*flags):
        before = written_at(tmp_path / "out")
        assert cli("run", toy_folder, takes, tmp_path / "out", *flags).status == 0
        return [old != new for old, new in zip(before, written_at(tmp_path / "out"), strict=True)]

    cli("run", toy_folder, takes, tmp_path / "out")
    assert remade() == [False] * 4
    soundfile.write(takes / "1 歌.wav", noise(3000), 8000)
    (tmp_path / "out/2 歌.wav").unlink()
    shutil.copy(tmp_path / "out/3 歌.wav", tmp_path / "out/2 歌.wav")
    assert remade() == [False, True, True, False]
    assert remade("--hiss-rms", 0.1) == [True] * 4
    assert remade() == [True] * 4
    assert remade("--redo") == [True] * 4


def test_failures_are_listed_last_and_tried_again(cli, toy_folder, takes, tmp_path):
    for name in ("0-bad.wav", "9-bad.mp3"):
        (takes / name).write_text("not audio")
    for _ in range(2):
        result = cli("run", toy_folder, takes, tmp_path / "out", "--jobs", 2)
        first, second, summary = result.err.splitlines()[-3:]
        assert ("0-bad.wav" in first, "9-bad.mp3" in second, result.status) == (True, True, 1)
        assert "2 of 6 files failed" in summary
    assert len(list((tmp_path / "out").iterdir())) == 4


def test_phone_recording_beside_its_wav_gets_a_name_of_its_own(cli, toy_folder, takes, tmp_path):
    shutil.copy(takes / "1 歌.wav", takes / "0 歌.m4a")
    cli("run", toy_folder, takes, tmp_path / "out")
    for name, seed in (("0 歌.wav", 0), ("0 歌.m4a.wav", 1)):
        made = soundfile.read(tmp_path / "out" / name)[0]
        np.testing.assert_array_equal(made, noise(4000, seed) / 2)


def die(source, target):
    os.kill(os.getpid(), signal.SIGKILL)


def test_killed_worker_is_an_error_and_no_hang(takes):
    with pytest.raises(ZooError, match="a worker was killed"):
        list(outcomes([(path, path) for path in takes.iterdir()], die, 2))


def write_slowly(source, target):
    with replacing(target) as temporary:
        temporary.write_text("half")
        if source.name.startswith("1"):
            time.sleep(60)


def test_ctrl_c_ends_the_workers_and_leaves_no_half_written_file(takes, tmp_path):
    jobs = [(takes / f"{n} 歌.wav", tmp_path / f"out/{n}") for n in range(2)]
    ended = outcomes(jobs, write_slowly, 2)
    next(ended)
    while not list(tmp_path.glob("out/*.tmp")):
        time.sleep(0.01)
    with pytest.raises(KeyboardInterrupt):
        ended.throw(KeyboardInterrupt)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["0"]


def test_ctrl_c_while_writing_keeps_the_old_output(cli, toy_folder, take, monkeypatch):
    def write(self, block):
        signal.raise_signal(signal.SIGINT)

    shutil.copy(take, take.with_name("out.wav"))
    monkeypatch.setattr(soundfile.SoundFile, "write", write)
    assert cli("run", toy_folder, take, take.with_name("out.wav")).status == 130
    assert take.with_name("out.wav").read_bytes() == take.read_bytes()
    assert not list(take.parent.glob("*.tmp"))


def test_dash_is_standard_input_and_output(toy_folder, child_environment):
    sent = io.BytesIO()
    soundfile.write(sent, noise(4000), 8000, "PCM_16", format="FLAC")
    command = [sys.executable, "-m", "zoo", "run", toy_folder, "-", "-"]
    done = subprocess.run(
        command, input=sent.getvalue(), capture_output=True, env=child_environment, check=True
    )
    with soundfile.SoundFile(io.BytesIO(done.stdout)) as made:
        assert (made.format, made.subtype) == ("WAV", "PCM_16")
        np.testing.assert_allclose(made.read(), noise(4000) / 2, atol=1e-4)


def test_error_in_standard_input_names_it(cli, toy_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"words " * 20)))
    assert "standard input is not audio" in cli("run", toy_folder, "-", tmp_path / "a.wav").error
