import re
import runpy
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import share_in_tune, vowel

import zoo
from zoo.evaluation.signal_measures import mel_error_db
from zoo.store.registry import Registry, registry

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("README.md", "out.wav"),
        ("docs/usage.md", "backwards.safetensors"),
        ("docs/architecture.md", "smoother"),
        ("docs/live.md", "live.wav"),
        ("docs/dwts.md", "lower.wav"),
        ("docs/wavenet.md", "blend.wav"),
        ("docs/files.md", "from-mel.wav"),
    ],
)
def test_python_in_the_manual_runs(take, monkeypatch, page, written):
    monkeypatch.chdir(take.parent)
    for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        exec(code, {})
    assert Path(written).exists()


SHELL_LINES = [
    (page.name, shlex.split(line, comments=True)[1:])
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    for block in re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    for line in re.findall(r"(?<![\w/-])zoo [^|\n]*", block.replace("\\\n", ""))
]
# The rest train, install, upload, serve or need a sound device. They have tests of their own.
RUN_COMMANDS = {"list", "run", "analyze", "synth", "dwts-plot"}


@pytest.mark.parametrize(("page", "words"), SHELL_LINES, ids=str)
def test_command_in_the_manual_runs_or_at_least_parses(cli, tmp_path, monkeypatch, page, words):
    monkeypatch.chdir(tmp_path)
    if words[0] in RUN_COMMANDS and "-" not in words and {*words[1:2]} <= {*zoo.list_models()}:
        for name, seconds in (("take.wav", 0.3), ("takes/a.flac", 0.3), ("my-voice/a.wav", 3.1)):
            zoo.write_audio(name, zoo.Audio(vowel(220, seconds), 24_000))
        np.save("mel.npy", np.full((80, 20), -6.0))
        before, result = set(tmp_path.rglob("*")), cli(*words)
        assert result.status == 0, result.err
        assert words[0] == "list" or set(tmp_path.rglob("*")) > before
        return
    command, parsed = registry().find("command", words[0]), []
    monkeypatch.setattr(Registry, "find", lambda *_: replace(command, run=parsed.append))
    assert cli(*words).status == 0
    assert parsed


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
