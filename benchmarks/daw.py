"""The plug-in's engine on one core: its speed and slow blocks, and its distance from the stream."""

import argparse
import shlex
import statistics
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soxr

import zoo
from zoo.evaluation.signal_measures import distance

SETTINGS = ((48_000, 128), (48_000, 512), (44_100, 128), (96_000, 128), (192_000, 128))
REPEATS = 7
# The stream's options, and the same as the plug-in's parameters.
CASES: tuple[tuple[dict[str, str | float], str], ...] = (
    ({}, ""),
    ({"voice": "lj", "pitch_shift": "match"}, "voice=2 pitch_mode=1"),
    ({"voice": "adios", "pitch_shift": 5}, "voice=1 pitch_mode=2 pitch_shift=5"),
    ({"pitch_shift": -12}, "pitch_mode=2 pitch_shift=-12"),
    ({"pitch_shift": 12}, "pitch_mode=2 pitch_shift=12"),
)


def render(
    command: str, samples: np.ndarray, sample_rate: int, block: int, parameters: str
) -> tuple[np.ndarray, np.ndarray]:
    """The output, and the seconds that each block took."""
    with tempfile.TemporaryDirectory() as folder:
        samples.tofile(file := Path(folder, "samples"))
        words = map(str, (file, file, sample_rate, block, *parameters.split()))
        seconds = subprocess.check_output([*shlex.split(command), *words]).split()
        return np.fromfile(file, np.float32), np.array(seconds, float)


def samples_at(audio: zoo.Audio, sample_rate: int) -> np.ndarray:
    return soxr.resample(audio.samples.numpy(), audio.sample_rate, sample_rate)


def print_speed(command: str, takes: Sequence[zoo.Audio]) -> None:
    """With a shift and a full mix, so that no step is skipped. No block is left out."""
    print("| rate | block | speed | 99.9th-percentile block, of its duration | worst |")
    for rate, block in SETTINGS:
        samples = np.concatenate([samples_at(take, rate) for take in takes])
        passes = [render(command, samples, rate, block, CASES[2][1])[1] for _ in range(REPEATS)]
        speeds = [len(samples) / rate / seconds.sum() for seconds in passes]
        loads = np.concatenate(passes) * rate / block
        print(
            f"| {rate / 1000:g} kHz | {block} | {statistics.median(speeds):.0f}x "
            f"({min(speeds):.0f} to {max(speeds):.0f}) | {np.quantile(loads, 0.999):.0%} "
            f"| {loads.max():.0%} |"
        )


def print_distance(command: str, takes: Sequence[zoo.Audio], rate: int = 48_000) -> None:
    model = zoo.load("rtsvc-filter")
    print("| options | median distance | largest |")
    for options, parameters in CASES:
        found = []
        for samples in (samples_at(take, rate) for take in takes):
            wanted = model.stream(rate, **options).process(samples)
            made = render(command, samples, rate, 128, parameters)[0]
            found.append(distance(zoo.Audio(wanted, rate), zoo.Audio(made, rate)) or 0.0)
        print(f"| {options} | {statistics.median(found):.3f} | {max(found):.3f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=("speed", "distance"))
    parser.add_argument("render", help="the command that runs a build's tools/render")
    parser.add_argument("recordings", nargs="+", type=Path)
    arguments = parser.parse_args()
    measure = print_speed if arguments.measure == "speed" else print_distance
    measure(arguments.render, [zoo.read_audio(path) for path in arguments.recordings])


if __name__ == "__main__":
    main()
