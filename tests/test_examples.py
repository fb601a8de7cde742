import re
import runpy
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import tutorial_clips
from environments import new_environment, succeed
from signals import level_db, median_hz, share_in_tune, vowel

import zoo
from zoo.evaluation.signal_measures import high_band_change_db, mel_error_db, pitch_kept_frames
from zoo.store.registry import Registry, registry

ROOT = Path(__file__).parent.parent


def blocks_of(page, language=r"\w+"):
    return re.findall(rf"```({language})\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def zoo_lines(block):
    lines = re.findall(r"(?<![\w/-])zoo [^|\n]*", block.replace("\\\n", ""))
    return [shlex.split(line, comments=True)[1:] for line in lines]


PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = ROOT / "docs/tutorials"
# The examples in diffworld's page are run below, where their result is checked.
PYTHON_PAGES = [page for page in PAGES if blocks_of(page, "python") and page.stem != "diffworld"]


@pytest.mark.parametrize("page", PYTHON_PAGES, ids=lambda page: page.stem)
def test_python_in_the_manual_runs_and_writes_what_it_names(take, monkeypatch, page):
    monkeypatch.chdir(take.parent)
    for _, code in blocks_of(page, "python"):
        exec(code, {})
        for name in re.findall(r'(?:write_audio|save)\(.*?"(.+?)"', code):
            assert Path(name).exists()


SHELL_LINES = [
    (page.name, words)
    for page in (*PAGES, *sorted(TUTORIALS.glob("*.md")))
    for _, block in blocks_of(page, "sh")
    for words in zoo_lines(block)
]
# The rest train, install, upload, serve or need a sound device. They have tests of their own.
RUN_COMMANDS = {"list", "run", "analyze", "synth", "dwts-plot"}


@pytest.mark.parametrize(("page", "words"), SHELL_LINES, ids=str)
def test_command_in_the_manual_runs_or_at_least_parses(cli, tmp_path, monkeypatch, page, words):
    monkeypatch.chdir(tmp_path)
    is_in_tutorial = (TUTORIALS / page).exists()  # those are followed in order, below
    can_run = words[0] in RUN_COMMANDS and "-" not in words and not is_in_tutorial
    if can_run and {*words[1:2]} <= {*zoo.list_models(), *registry().names("analysis")}:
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
    names = {}
    for _, code in blocks_of(ROOT / "docs/diffworld.md", "python"):
        exec(code, names)
    cents = 1200 * np.log2(names["features"]["f0"].detach().numpy()[:200] / (220 * ratios[::120]))
    # The rounded notes that it starts from are 21 cents off.
    assert np.abs(cents[10:-10]).mean() < 5
    assert mel_error_db(zoo.read_audio("take.wav"), zoo.read_audio("fitted.wav")) < 3


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    """The working folder holds the samples, as a clone does."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(ROOT / "docs/listen/inputs", tmp_path / "docs/listen/inputs")


def follow(tutorial, cli):
    """Run its commands, but for those that install, serve or need a sound device."""
    for _, block in blocks_of(TUTORIALS / tutorial, "sh"):
        for words in zoo_lines(block):
            if words[0] not in ("install", "demo", "live"):
                result = cli(*words)
                assert result.status == 0, result.err


def test_tutorial_changes_a_take(cli, inputs):
    follow("change-a-take.md", cli)
    singing = zoo.read_audio(inputs / "singing.flac")
    for name, semitones in {"higher.wav": 3, "larger.wav": 0, "sung.wav": "auto"}.items():
        assert np.divide(*pitch_kept_frames(singing, zoo.read_audio(name), semitones)) > 0.9


def test_tutorial_tunes_a_take_and_its_clips_are_what_its_commands_give(inputs):
    tutorial_clips.follow()
    for name in ("tuned", "hard", "resung"):
        long_a4 = zoo.read_audio(f"{name}.wav").samples[38_400:57_600]
        assert median_hz(long_a4) == pytest.approx(440, abs=2.5)
    for clip in tutorial_clips.clips():
        if clip.suffix == ".mp3":
            zoo.write_audio(clip.name, zoo.read_audio(f"{clip.stem}.wav"))
            assert mel_error_db(zoo.read_audio(clip.name), zoo.read_audio(clip)) < 1.5, (
                "run scripts/tutorial_clips.py"
            )


def test_tutorial_saves_a_voice_that_streams_as_its_preview_sounds(cli, inputs):
    follow("your-own-voice.md", cli)
    speech = zoo.read_audio(inputs / "speech.flac")

    def live(samples, pitch_shift):
        stream = zoo.load("runs/mine").stream(speech.sample_rate, pitch_shift=pitch_shift)
        return np.concatenate([stream.process(samples), stream.flush()])[stream.latency_samples :]

    # A file has one shift from its start. A stream has found it when the words come again.
    settled = live(np.tile(speech.samples, 2), "match")[len(speech.samples) :]
    preview, rate = soundfile.read("preview.wav")
    assert abs(12 * np.log2(median_hz(settled, rate) / median_hz(preview, rate))) < 0.5
    assert cli("run", "runs/mine", inputs / "speech.flac", "5.wav", "--pitch-shift", 5).status == 0
    preview = soundfile.read("5.wav")[0]
    assert level_db(live(speech.samples, 5) - preview) < level_db(preview) - 30


def test_tutorial_trains_a_network_through_the_vocoder(inputs):
    names = {}
    for _, code in blocks_of(TUTORIALS / "training-loop.md", "python"):
        exec(code, names)
    assert names["losses"][-1] < 0.6 * names["losses"][0]
    clean = zoo.Audio(names["clean"].flatten(), names["rate"])
    before, after = (
        mel_error_db(clean, zoo.read_audio(f"{n}.wav")) for n in ("muffled", "restored")
    )
    assert after < before / 2


def apply_edits(block):
    header, _, hunks = block.partition("\n")
    text = (path := Path(header.removeprefix("--- "))).read_text("utf-8")
    for hunk in hunks.split("@@\n"):
        lines = hunk.splitlines(keepends=True)
        old, new = ("".join(own[1:] for own in lines if own[0] != sign) for sign in "+-")
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")


def test_tutorial_writes_checks_and_publishes_a_plugin(inputs, tmp_path):
    python = new_environment(tmp_path / "venv")
    succeed(python, "-m", "pip", "install", "--no-deps", ROOT)
    for language, block in blocks_of(TUTORIALS / "write-a-plugin.md"):
        if language == "python":
            Path(block.partition("\n")[0].removeprefix("# ")).write_text(block, "utf-8")
        elif language == "diff":
            apply_edits(block)
        else:
            for program, *words in map(shlex.split, block.splitlines()):
                succeed(*([program] if program == "cp" else [python, "-m", program]), *words)
    assert high_band_change_db(zoo.read_audio("flat.wav"), zoo.read_audio("dark.wav")) < -15
    assert list(Path("dist").glob("zoo_my_voice-*.whl"))
