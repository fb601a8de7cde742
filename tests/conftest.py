import gc
import os
import signal
import tarfile
from pathlib import Path

import pytest
import soundfile
import torch
from command_result import Result
from gpu import gpu, pytest_pyfunc_call  # noqa: F401
from hypothesis import settings
from signals import vowel
from zoo_toy.parts import toy_model

import zoo
from zoo.cli.main import main

# Test processes run side by side, and threads that fight over cores are many times slower.
os.environ["OMP_NUM_THREADS"] = "1"
torch.set_num_threads(1)
# At the default, the collector searches torch's many objects for cycles over and over.
gc.set_threshold(100_000)
# A run in the background inherits an ignored Ctrl-C, and would hand that on to its children.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_records(tmp_path_factory):
    """Commands keep their records out of the user's home. The Hub's cache stays where it is."""
    cache = os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")
    os.environ.setdefault("HF_HOME", str(Path(cache, "huggingface")))
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(autouse=True)
def _seeded():
    """Workers share the tests out as they go, so none may depend on the one before."""
    torch.manual_seed(0)


@pytest.fixture(scope="session")
def corpus():
    if not os.environ.get("ZOO_CORPUS"):
        pytest.skip("set ZOO_CORPUS to a folder of recordings, laid out as KIND/SPLIT/VOICE/FILE")
    return Path(os.environ["ZOO_CORPUS"])


@pytest.fixture(scope="session")
def vocoder():
    return zoo.load("mbexwn-vo")


@pytest.fixture
def toy_folder(tmp_path):
    zoo.save(toy_model(0.5), tmp_path / "toy")
    return tmp_path / "toy"


@pytest.fixture
def take(tmp_path):
    soundfile.write(tmp_path / "take.wav", vowel(220, 0.5, 8000), 8000, "FLOAT")
    return tmp_path / "take.wav"


@pytest.fixture
def unpacked(tmp_path):
    """Gives the folder of a sample in tests/stored, by its name."""

    def unpack(name):
        with tarfile.open(Path(__file__).parent / f"stored/{name}.tar.xz") as archive:
            archive.extractall(tmp_path / name, filter="data")
        return tmp_path / name

    return unpack


@pytest.fixture
def child_environment():
    """Lets a subprocess find the toy plugin."""
    paths = [str(Path(__file__).parent / "site"), os.environ.get("PYTHONPATH")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, paths))}


@pytest.fixture
def cli(capsys):
    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Result(status, *capsys.readouterr())

    return run
