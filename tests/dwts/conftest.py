import numpy as np
import pytest
import soundfile
from signals import vowel

from zoo.training import train


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "clip.wav"
    soundfile.write(path, np.concatenate([np.zeros(2400), vowel(196, 0.3), vowel(262, 1)]), 24_000)
    return path


@pytest.fixture(scope="session")
def one_shot(clip):
    train("dwts-oneshot", clip, clip.parent / "one", steps=10, settings={"batch_size": 2})
    return clip.parent / "one"
