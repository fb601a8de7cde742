"""`zoo` as a command, on Linux: its start-up, long files, and folders on all cores."""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import soundfile
import soxr

import zoo
from zoo.io.audio_files import find_audio_files

RATE = 44_100
ZOO = (sys.executable, "-m", "zoo")
ROUNDS = 5


def scratch_bytes(pid: int) -> int:
    """The disk under the nameless files that a process's children hold open."""
    sizes = {}
    with suppress(OSError):
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            for link in Path(f"/proc/{child}/fd").iterdir():
                if (status := link.stat()).st_nlink == 0:
                    sizes[status.st_ino] = 512 * status.st_blocks
    return sum(sizes.values())


def measure(*command: object) -> tuple[float, float, float]:
    """Seconds, and the most gigabytes of memory and of scratch, with one thread to a process."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    # Through a small process, as a child's peak starts at its parent's size.
    script = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], stdout=2, check=True)"
    script += "; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    words = [sys.executable, "-S", "-c", script, *map(str, command)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=quiet, env=environment) as process:
        most_bytes = 0
        while process.poll() is None:
            most_bytes = max(most_bytes, scratch_bytes(process.pid))
            time.sleep(0.02)
        seconds, peak_kb = time.perf_counter() - began, process.communicate()[0]
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, list(map(str, command)))
    return seconds, int(peak_kb) * 1024 / 1e9, most_bytes / 1e9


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


def report(label: str, *command: object) -> None:
    seconds, memory, scratch = measure(*command)
    print(
        f"{label}: {seconds:.1f} s, {memory:.2f} GB of memory, {scratch:.2f} of scratch", flush=True
    )


def long_files(models: list[str], folder: Path, recordings: Path) -> None:
    take = write_take(folder / "take.wav", recordings, 3600)
    for name in models:
        report(f"{name}, run", *run_words(name, take, folder, recordings))


def long_features(models: list[str], folder: Path, recordings: Path) -> None:
    take, features = write_take(folder / "take.wav", recordings, 3600), folder / "take.safetensors"
    for name in models:
        out, *flags = run_words(name, take, folder, recordings)[len(ZOO) + 3 :]
        report(f"{name}, analyze", *ZOO, "analyze", name, take, features)
        report(f"{name}, synth", *ZOO, "synth", name, features, out, *flags)


def edits(models: list[str], folder: Path, recordings: Path) -> None:
    take, melody = write_take(folder / "take.wav", recordings, 300), folder / "melody.mid"
    report("melody", *ZOO, "melody", take, melody)
    jobs = ["--key=auto"], [f"--f0={melody}"], ["--harmony=3,5"], ["--tempo=0.75"]
    for name, flags in itertools.product(models, (*jobs, [*jobs[0], *jobs[2]])):
        report(f"{name} {' '.join(flags)}", *run_words(name, take, folder, recordings), *flags)


def folders(models: list[str], folder: Path, recordings: Path) -> None:
    (folder / "in").mkdir()
    for number in range(20):
        write_take(folder / f"in/{number}.wav", recordings, 60)
    for name in models:
        words = run_words(name, folder / "in", folder, recordings)
        one, two = (measure(*words, "--redo", "--jobs", jobs)[0] for jobs in (1, 2))
        print(f"{name}: 20 minutes in {one:.1f} s, or {two:.1f} s on two cores: {one / two:.2f}")


def main() -> None:
    parts = {
        "start-up": start_up,
        "long-files": long_files,
        "long-features": long_features,
        "edits": edits,
        "folders": folders,
    }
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
