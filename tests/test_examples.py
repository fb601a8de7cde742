import re
import runpy
from pathlib import Path

import pytest
from signals import share_in_tune

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("README.md", "out.wav"),
        ("docs/usage.md", "backwards.safetensors"),
        ("docs/architecture.md", "smoother"),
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
