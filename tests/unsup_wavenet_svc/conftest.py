import pytest
import soundfile
from signals import vowel

import zoo


@pytest.fixture(scope="session")
def model():
    return zoo.load("unsup-wavenet-svc")


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    for voice, hz in (("low", 130), ("high", 300)):
        (folder / voice).mkdir()
        for take in (1, 1.2):
            soundfile.write(folder / f"{voice}/{take}.wav", vowel(take * hz, 0.6), 24_000)
    return folder
