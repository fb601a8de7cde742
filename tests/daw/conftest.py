import os
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import noise, vowel

import zoo
from zoo_rtsvc_filter.tools.saved_voice import save_voice

PARAMETERS = ("voice", "pitch_mode", "pitch_shift", "formant_shift", "mix", "output_gain", "bypass")


class ClapHost:
    """A plug-in inside `daw/tests/clap_host.cpp`."""

    def __init__(self, process, folder):
        self.process, self._file = process, folder / f"host-{process.pid}"
        self.forbidden_calls = np.zeros(3, int)
        """How often the audio thread has allocated, locked and used a file."""

    def ask(self, *words):
        print(*words, sep="\n", file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, f"the host ended on {words}"
        return answer.strip()

    def set(self, **values):
        """From the next block on."""
        for name, value in values.items():
            self.ask("set", PARAMETERS.index(name), value)

    def parameters(self):
        """Each one's value, least and most."""
        rows = [row.split(",")[1:] for row in self.ask("parameters").rstrip(";").split(";")]
        return dict(zip(PARAMETERS, np.array(rows, float).tolist(), strict=True))

    def play(self, samples, block=512):
        """(time,) or (channels, time). A `block` of 0 has another length in each call."""
        np.asarray(samples, np.float32).tofile(self._file)
        self.forbidden_calls += np.array(self.ask("play", self._file, block).split(), int)
        return np.fromfile(self._file, np.float32).reshape(np.shape(samples))

    def save(self):
        self.ask("save", self._file)
        return self._file.read_bytes()

    def load(self, state):
        """It gives the calls that would be forbidden on the audio thread."""
        self._file.write_bytes(state)
        return np.array(self.ask("load", self._file).split(), int)


@pytest.fixture(scope="session")
def build():
    if not os.environ.get("ZOO_DAW_BUILD"):
        pytest.skip("set ZOO_DAW_BUILD to a build of daw/ with -DRTSVC_TESTS=ON")
    return Path(os.environ["ZOO_DAW_BUILD"]).resolve()


@pytest.fixture
def clap(build, tmp_path):
    processes = []
    with ExitStack() as stack:

        def start(sample_rate, name="rtsvc-filter-mono", folder=None, **environment):
            command = [build / "tools/clap-host", build / f"bin/{name}.clap", str(sample_rate)]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = subprocess.Popen(command, cwd=folder, env=os.environ | environment, **pipes)
            processes.append(stack.enter_context(process))
            return ClapHost(process, tmp_path)

        yield start
    assert not any(process.returncode for process in processes)


@pytest.fixture(scope="session")
def model(build):
    return zoo.load("rtsvc-filter")


@pytest.fixture(scope="session")
def phrase():
    """Two notes around a hiss, at any rate."""

    def at(rate):
        hiss = np.diff(noise(rate // 8)) / 3
        return np.concatenate([vowel(196, 0.4, rate), hiss, vowel(262, 0.4, rate)])

    return at


@pytest.fixture(scope="session")
def own_voice(build, tmp_path_factory):
    """A folder as `zoo rtsvc-voice` writes it."""
    folder = tmp_path_factory.mktemp("voices")
    samples = [vowel(f0_hz, 0.8, breath=0.02) for f0_hz in (300, 340, 380, 420)]
    soundfile.write(folder / "take.wav", np.concatenate(samples), 24_000)
    save_voice("rtsvc-filter", str(folder / "take.wav"), folder / "høy stemme")
    return folder / "høy stemme"
