"""The audio that the samples in tests/stored were made from. A run resumes only on the same."""

import numpy as np
import soundfile
from signals import noise, vowel

RATE = 24_000


def take():
    return vowel(200, 0.15), RATE


def required_options(model, folder):
    if not getattr(model.options.get("reference"), "required", False):
        return {}
    soundfile.write(folder / "reference.wav", vowel(260, 3.5), RATE)
    return {"reference": folder / "reference.wav"}


def write_recordings(folder):
    for split in ("train", "valid"):
        for voice, f0_hz in (("low", 110), ("high", 440)):
            (folder / split / voice).mkdir(parents=True)
            samples = np.concatenate([vowel(f0_hz, 0.7), np.diff(noise(7201)) / 3])
            soundfile.write(folder / split / voice / "a.wav", samples, RATE)
            (folder / split / voice / "a.phones.tsv").write_text("0\t0.7\tAA\n0.7\t1\tS\n")
    return folder
