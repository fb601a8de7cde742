"""Compiling a plugin's loops while it installs, by running its models once.

Each plugin gets a new process, which sees what has just been installed.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from tqdm import tqdm

import zoo
from zoo.store.catalog import BUILDS_ON
from zoo.store.registry import registry

_RATE, _MOST_PROCESSES = 44_100, 4
_log = logging.getLogger(__name__)


def _run_models_of(plugin: str) -> None:
    import torch

    torch.set_num_threads(1)
    seconds = torch.arange(_RATE) / _RATE
    # A sawtooth and a pause, so that both the voiced and the unvoiced loops run.
    audio = zoo.Audio((220 * seconds % 1 - 0.5) * 0.3 * (seconds < 0.7), _RATE)
    for name in zoo.list_models():
        if registry().owners("model", name)[0].name == plugin:
            # One that needs a download or a reference compiles when it first has them.
            with suppress(zoo.ZooError):
                model = zoo.load(name)
                model(audio)
                if "pitch_shift" in model.options:
                    model(audio, pitch_shift=2)
                model.stream(_RATE)


def precompile(plugins: Sequence[str]) -> None:
    """Fill the cache of loops, with a line of progress. A failure costs only the time saved."""

    children: list[subprocess.Popen[bytes]] = []
    starting = threading.Lock()

    def succeeds(plugin: str) -> bool:
        command, environment = [sys.executable, "-m", __name__, plugin], {"HF_HUB_OFFLINE": "1"}
        with starting:
            children.append(child := subprocess.Popen(command, env=os.environ | environment))
        return not child.wait()

    # Those that build on another come last, and find its loops ready.
    ordered = sorted(plugins, key=lambda plugin: plugin in BUILDS_ON)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_PROCESSES)) as pool:
        try:
            running = {pool.submit(succeeds, plugin): plugin for plugin in ordered}
            for done in tqdm(as_completed(running), "compiling, once", len(running), unit="plugin"):
                if not done.result():
                    _log.warning("%s did not compile. It tries again when it runs.", running[done])
        finally:
            # After a signal, the pool would wait for minutes.
            pool.shutdown(wait=False, cancel_futures=True)
            with starting:
                for child in children:
                    child.terminate()


if __name__ == "__main__":
    _run_models_of(sys.argv[1])
