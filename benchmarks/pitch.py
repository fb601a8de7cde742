"""Gross errors and speed of pitch trackers: python benchmarks/pitch.py RECORDINGS...

Each recording is resynthesized by pyworld on Harvest's pitch, so the true pitch is known. The room
and the noise are synthetic, as the learned tracker has trained on recorded ones. It needs the eval
extra, scipy and swift-f0.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import parselmouth
import pyworld
import soxr
import torch
from scipy import signal
from swift_f0 import SwiftF0

import zoo
from zoo.authoring import find_audio_files

Array = np.ndarray
Tracker = Callable[[Array], tuple[Array, Array]]
"""From samples to times in seconds, and the pitch there in Hz or 0."""
RATE, HOP_SECONDS, MIN_HZ, MAX_HZ = 24_000, 0.01, 50, 1600
GROSS_SHARE = 0.2


def labelled(path: Path) -> tuple[Array, Array]:
    """A resynthesis, and its pitch every 10 ms: NaN within 20 ms of a change of voicing."""
    audio = zoo.read_audio(path)
    samples = soxr.resample(audio.samples.double().numpy(), audio.sample_rate, RATE)
    f0_hz, seconds = pyworld.harvest(samples, RATE, MIN_HZ, MAX_HZ)
    aperiodicity = pyworld.d4c(samples, f0_hz, seconds, RATE)
    # Where D4C finds no voice, the synthesizer makes only noise.
    f0_hz = f0_hz * (aperiodicity[:, 0] < 0.99)
    envelope = pyworld.cheaptrick(samples, f0_hz, seconds, RATE)
    made, f0_hz = pyworld.synthesize(f0_hz, envelope, aperiodicity, RATE), f0_hz[::2]
    is_edge = np.convolve(f0_hz > 0, np.ones(5), "same") % 5 > 0
    return 0.5 * made / np.abs(made).max(), np.where(is_edge, np.nan, f0_hz)


def conditions(samples: Array) -> dict[str, Array]:
    """Pink noise at 10 dB, a room of 0.6 s with a tail as strong as the voice, a telephone."""
    random, length = np.random.default_rng(0), len(samples)
    slope = np.maximum(np.fft.rfftfreq(length, 1 / RATE), 40) ** -0.5
    pink = np.fft.irfft(np.fft.rfft(random.standard_normal(length)) * slope, length)
    tail = random.standard_normal(RATE // 2) * 1000 ** -(np.arange(RATE // 2) / (0.6 * RATE))
    room = np.concatenate([[1], np.zeros(RATE // 200), tail / np.linalg.norm(tail)])
    telephone = signal.butter(6, (300, 3400), "band", fs=RATE, output="sos")
    return {
        "clean": samples,
        "noisy": samples + pink * samples.std() / pink.std() / 10**0.5,
        "reverberant": signal.fftconvolve(samples, room)[:length] / 2,
        "band-limited": signal.sosfiltfilt(telephone, samples).copy(),
    }


def trackers() -> dict[str, Tracker]:
    """Ours, and three peers at their own defaults but for the range."""
    swift = SwiftF0(threads=1)

    def ours(name: str, **settings: int) -> Tracker:
        analyzer = zoo.component(name, **settings)

        def track(samples: Array) -> tuple[Array, Array]:
            f0_hz = analyzer(torch.from_numpy(samples).float()[None], zoo.Call())["f0"][0].numpy()
            return np.arange(len(f0_hz)) * HOP_SECONDS, f0_hz

        return track

    def praat(samples: Array) -> tuple[Array, Array]:
        found = parselmouth.Sound(samples, RATE).to_pitch_ac(0.01, MIN_HZ, pitch_ceiling=MAX_HZ)
        return found.xs(), found.selected_array["frequency"]

    def swift_f0(samples: Array) -> tuple[Array, Array]:
        found = swift.detect(samples, RATE, MIN_HZ, MAX_HZ)
        return found.timestamps, found.pitch_hz * (found.confidence >= 0.5)

    return {
        "`diffworld.neural_pitch`": ours("diffworld.neural_pitch", frame_rate=100),
        "`diffworld.causal_pitch`": ours("diffworld.causal_pitch"),
        "`diffworld.pitch`": ours("diffworld.pitch", frame_rate=100),
        "Harvest": lambda samples: pyworld.harvest(samples, RATE, MIN_HZ, MAX_HZ, 10)[::-1],
        "Praat": praat,
        "SwiftF0": swift_f0,
    }


def gross_errors(seconds: Array, found_hz: Array, true_hz: Array) -> int:
    """The frames with the wrong voicing, or a pitch more than a fifth of itself off."""
    places = np.interp(np.arange(len(true_hz)) * HOP_SECONDS, seconds, np.arange(len(seconds)))
    return int(
        (np.abs(found_hz[places.round().astype(int)] - true_hz) > GROSS_SHARE * true_hz).sum()
    )


def main() -> None:
    """Print a table of the share of frames that are wrong."""
    torch.set_num_threads(1)
    takes = [labelled(path) for name in sys.argv[1:] for path in find_audio_files(Path(name))]
    frames = sum(np.isfinite(true_hz).sum() for _, true_hz in takes)
    names = list(conditions(takes[0][0]))
    print(f"| tracker | {' | '.join(names)} | speed |\n{'| --- ' * (len(names) + 2)}|")
    for label, track in trackers().items():
        track(takes[0][0])
        errors: Counter[str] = Counter()
        heard = taken = 0.0
        for samples, true_hz in takes:
            for name, degraded in conditions(samples).items():
                began = time.process_time()
                found = track(degraded)
                heard, taken = heard + len(samples) / RATE, taken + time.process_time() - began
                errors[name] += gross_errors(*found, true_hz)
        shares = " | ".join(f"{errors[name] / frames:.1%}" for name in names)
        print(f"| {label} | {shares} | {heard / taken:.0f}x |", flush=True)


if __name__ == "__main__":
    main()
