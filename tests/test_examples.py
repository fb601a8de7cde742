import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import share_in_tune, vowel

import zoo
from zoo.evaluation.signal_measures import mel_error_db

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("README.md", "out.wav"),
        ("docs/usage.md", "backwards.safetensors"),
        ("docs/architecture.md", "smoother"),
        ("docs/live.md", "live.wav"),
        ("docs/dwts.md", "lower.wav"),
    ],
)
def test_python_in_the_manual_runs(take, monkeypatch, page, written):
    monkeypatch.chdir(take.parent)
    for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        exec(code, {})
    assert Path(written).exists()


def test_sung_phrase_keeps_its_long_a4_through_the_vocoder(vocoder):
    phrase = runpy.run_path(str(ROOT / "examples/sung_phrase.py"))["sung_phrase"]()
    assert share_in_tune(vocoder(phrase).samples[38_400:57_600], 440) == 1


def test_gradient_descent_in_the_manual_finds_a_vibrato_and_its_vowel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seconds = np.arange(24_000) / 24_000
    ratios = 2 ** ((0.1 + 0.3 * np.sin(2 * np.pi * 4 * seconds)) / 12)
    # Read faster and slower, a steady vowel has exactly that vibrato.
    steady = vowel(220, 1.1, 96_000)
    soundfile.write(
        "take.wav", np.interp(4 * ratios.cumsum(), np.arange(len(steady)), steady), 24_000
    )
    page, names = (ROOT / "docs/diffworld.md").read_text("utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    cents = 1200 * np.log2(names["features"]["f0"].detach().numpy()[:200] / (220 * ratios[::120]))
    # The rounded notes that it starts from are 21 cents off.
    assert np.abs(cents[10:-10]).mean() < 5
    assert mel_error_db(zoo.read_audio("take.wav"), zoo.read_audio("fitted.wav")) < 3
