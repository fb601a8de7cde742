"""`zoo` as a command, on Linux: its start-up, long files, and folders on all cores."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
import soxr

import zoo
from zoo.io.audio_files import find_audio_files

RATE = 44_100
ZOO = (sys.executable, "-m", "zoo")
ROUNDS = 5


def measure(*command: object) -> tuple[float, float]:
    """Seconds, and the most gigabytes that were resident, with one thread to a process."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    # Through a small process, as a child's peak starts at its parent's size.
    script = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], stdout=2, check=True)"
    script += "; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    words = [sys.executable, "-S", "-c", script, *map(str, command)]
    peak_kb = subprocess.check_output(words, stderr=quiet, env=environment)
    return time.perf_counter() - began, int(peak_kb) * 1024 / 1e9


def write_take(path: Path, recordings: Path, seconds: float) -> Path:
    """16-bit stereo at 44.1 kHz: the recordings end to end, over and over."""
    takes = map(zoo.read_audio, find_audio_files(recordings))
    loop = np.concatenate([soxr.resample(t.samples.numpy(), t.sample_rate, RATE) for t in takes])
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as sound:
        while (missing := round(seconds * RATE) - sound.tell()) > 0:
            sound.write(loop[:missing, None] * [0.5, 0.4])
    return path


def run_words(name: str, source: Path, folder: Path, recordings: Path) -> tuple[object, ...]:
    reference = zoo.load(name).options.get("reference")
    flags = (
        ["--reference", write_take(folder / "voice.wav", recordings, 30)]
        if reference and reference.required
        else []
    )
    return (*ZOO, "run", name, source, folder / ("out" if source.is_dir() else "out.wav"), *flags)


def start_up(models: list[str], folder: Path, recordings: Path) -> None:
    clip = write_take(folder / "clip.wav", recordings, 3)
    commands = {"import torch": (sys.executable, "-c", "import torch"), "zoo list": (*ZOO, "list")}
    runs = {name: run_words(name, clip, folder, recordings) for name in models}
    times: dict[str, list[float]] = {name: [] for name in commands | runs}
    for _ in range(1 + ROUNDS):
        for name, command in (*commands.items(), *runs.items()):
            times[name].append(measure(*command)[0])
    for name, (_, *taken) in times.items():
        beyond = statistics.median(np.subtract(taken, times["import torch"][1:]))
        print(f"{name}: {statistics.median(taken):.2f} s, {beyond:+.2f} s beside the import")


def long_files(models: list[str], folder: Path, recordings: Path) -> None:
    for name in models:
        cells = []
        for minutes in (1, 10) if "wavenet" in name else (6, 60):
            take = write_take(folder / "take.wav", recordings, 60 * minutes)
            seconds, gigabytes = measure(*run_words(name, take, folder, recordings))
            cells.append(f"{minutes} min: {seconds:.0f} s, {gigabytes:.2f} GB")
        print(f"{name}: {'; '.join(cells)}", flush=True)


def folders(models: list[str], folder: Path, recordings: Path) -> None:
    (folder / "in").mkdir()
    for number in range(20):
        write_take(folder / f"in/{number}.wav", recordings, 60)
    for name in models:
        words = run_words(name, folder / "in", folder, recordings)
        one, two = (measure(*words, "--redo", "--jobs", jobs)[0] for jobs in (1, 2))
        print(f"{name}: 20 minutes in {one:.1f} s, or {two:.1f} s on two cores: {one / two:.2f}")


def main() -> None:
    parts = {"start-up": start_up, "long-files": long_files, "folders": folders}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("recordings", type=Path, help="a folder, of which the inputs are made")
    parser.add_argument("models", nargs="*", help="default: all")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        parts[arguments.part](
            arguments.models or zoo.list_models(), Path(folder), arguments.recordings
        )


if __name__ == "__main__":
    main()
