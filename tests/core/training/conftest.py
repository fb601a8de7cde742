import pytest
import soundfile
from signals import noise


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    for seed in range(3):
        soundfile.write(tmp_path / f"data/{seed}.wav", noise(8000, seed), 8000)
    return tmp_path / "data"
