import numpy as np
import pytest
import soundfile
from signals import noise, vowel

import zoo


@pytest.fixture(scope="session")
def model():
    return zoo.load("rtsvc-filter")


@pytest.fixture(scope="session")
def paper_model():
    return zoo.load("rtsvc-filter-paper")


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("voices")
    for name, f0_hz in (("low", 110), ("høy stemme", 440)):
        (folder / name).mkdir()
        for take in "ab":
            samples = np.concatenate([vowel(f0_hz, 0.7), np.diff(noise(7201)) / 3])
            soundfile.write(folder / name / f"{take}.wav", samples, 24_000)
    return folder
