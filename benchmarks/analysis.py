"""`zoo.analyze` beside pyworld and librosa, on one thread.

python benchmarks/analysis.py RECORDING
"""

import argparse
import statistics
import time
from collections.abc import Iterator
from functools import partial

import librosa
import numpy as np
import pyworld
import torch
from timing import Contest, speeds, with_spread

import zoo

RATE = 24_000


def contests(samples: np.ndarray) -> Iterator[Contest]:
    audio, precise = zoo.Audio(samples, RATE), samples.astype(np.float64)

    def dio() -> np.ndarray:
        return pyworld.stonemask(precise, *pyworld.dio(precise, RATE), RATE)

    def log_mel() -> np.ndarray:
        bands = librosa.feature.melspectrogram(
            y=samples, sr=RATE, n_fft=1024, hop_length=256, n_mels=100, power=1, htk=True, norm=None
        )
        return np.log(bands.clip(1e-7))

    pyin = partial(librosa.pyin, samples, fmin=50, fmax=1600, sr=RATE)
    for name, settings, peer_name, peer in (
        ("pitch", {}, "`pyworld.harvest`", partial(pyworld.harvest, precise, RATE)),
        ("pitch", {}, "`pyworld.dio` and `stonemask`", dio),
        ("pitch", {"hop_length": 512}, "`librosa.pyin`", pyin),
        ("world", {}, "`pyworld.wav2world`", partial(pyworld.wav2world, precise, RATE)),
        ("mel", {"preset": "vocos"}, "`librosa.feature.melspectrogram`", log_mel),
    ):
        ours = partial(zoo.analyze, name, audio, **settings)
        yield Contest(f'`"{name}"`, {audio.seconds:g} s', ours, audio.seconds, peer_name, peer)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time zoo.analyze beside pyworld and librosa.")
    parser.add_argument("recording", help="it is repeated as often as needed")
    audio = zoo.read_audio(parser.parse_args().recording)
    torch.set_num_threads(1)
    samples = zoo.dsp.resample(audio.samples, audio.sample_rate, RATE).numpy()
    print("| ours | speed | peer | ratio |\n| --- | --- | --- | --- |")
    for seconds, rounds in ((1, 15), (60, 3)):
        # From the middle, as a recording's first second may be silent.
        clip = np.resize(np.roll(samples, len(samples) // 2), seconds * RATE)
        for contest in contests(clip):
            found = speeds(contest, rounds, time.process_time)
            ours, peer = map(statistics.median, zip(*found, strict=True))
            ratio = with_spread([own / other for own, other in found])
            print(f"| {contest.name} | {ours:.0f}x | {contest.peer_name}, {peer:.0f}x | {ratio} |")


if __name__ == "__main__":
    main()
