import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import soundfile
import torch
from signals import noise

import zoo
from zoo.training import train
from zoo.training.checkpoint import Checkpoint
from zoo.training.dataset import Split
from zoo.training.run import CHECKPOINT_FILE


def torchrun(words, environment):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = ["--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    command = [sys.executable, "-m", "torch.distributed.run", *flags, "-m", "zoo", *map(str, words)]
    return subprocess.Popen(
        command, env=environment | {"GLOO_SOCKET_IFNAME": "lo"}, stdout=subprocess.PIPE, text=True
    )


def test_two_processes_match_one_and_resume_after_one_is_killed(tmp_path, child_environment):
    (tmp_path / "data").mkdir()
    for seed in range(5):
        soundfile.write(tmp_path / f"data/{seed}.wav", (1 + seed) / 3 * noise(8000, seed), 8000)
    slow, out = {"learning_rate": 0.004}, tmp_path / "two"
    one, half = (
        train("toy", tmp_path / "data", tmp_path / name, steps=100, settings=slow, accumulate=count)
        for name, count in (("one", 2), ("half", 1))
    )
    words = ["train", "toy", tmp_path / "data", out, "--steps=100", "--set=learning_rate=0.004"]
    checkpoint = out / CHECKPOINT_FILE
    with torchrun([*words, "--checkpoint-seconds=0"], child_environment) as launcher:
        while not checkpoint.exists() or Checkpoint(checkpoint).position.step < 55:
            assert launcher.poll() is None
            time.sleep(0.01)
        workers = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().split()
        os.kill(int(workers[-1]), signal.SIGKILL)
    assert launcher.returncode
    assert Checkpoint(checkpoint).position.step < 100
    with torchrun(words, child_environment) as launcher:
        assert launcher.stdout.read() == f"{out}\n"
    assert launcher.returncode == 0
    gains = [model.components["gain"].gain.item() for model in (zoo.load(out), one, half)]
    assert gains[0] == pytest.approx(gains[1], abs=1e-6)
    assert gains[0] != pytest.approx(gains[2], abs=1e-4)
    assert "2 processes" in zoo.load(out).card


def test_shards_part_the_files_and_each_knows_every_voice():
    paths = [Path(name) for name in ("a/1", "a/2", "a/3", "b/1", "c/1", "c/2")]
    split = Split(paths, [str(path) for path in paths], [], [])
    assert split.shard(0, 2) == ["a/1", "a/3", "b/1", "c/1"]
    assert split.shard(1, 2) == ["a/2", "b/1", "c/2"]


def test_prepared_recordings_stay_on_disk(tmp_path, monkeypatch):
    def own_mb():
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "RssAnon" in line) / 1000

    def adapt(self, model, recordings):
        assert [item["samples"].sum().item() for item in recordings] == [10**7] * 5
        held.append(own_mb())
        return model

    for seed in range(5):
        soundfile.write(tmp_path / f"{seed}.wav", noise(800, seed), 8000)
    recipe = "zoo_toy.parts.ToyRecipe"
    monkeypatch.setattr(f"{recipe}.prepare", lambda *_: {"samples": torch.ones(10**7)})
    monkeypatch.setattr(f"{recipe}.adapt", adapt)
    held = [own_mb()]
    train("toy", tmp_path, tmp_path / "out", steps=2)
    assert held[1] - held[0] < 100  # of 200 MB
