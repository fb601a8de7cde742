"""Make the clips of docs/tutorials/tune-a-take.md, by running its commands."""

import contextlib
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from figures import ROOT
from PIL import Image

import zoo
from zoo.cli.main import main as zoo_command

TUTORIAL = ROOT / "docs/tutorials/tune-a-take.md"


def follow() -> None:
    """Run the tutorial's commands in the working folder."""
    for line in re.findall(r"^(?:zoo|python) .*", TUTORIAL.read_text("utf-8"), re.MULTILINE):
        program, *words = shlex.split(line)
        if program == "python":
            subprocess.run([sys.executable, ROOT / words[0], *words[1:]], check=True)
        elif status := zoo_command(words):
            sys.exit(status)


def clips() -> list[Path]:
    """The files that the tutorial links to. Each is named after one that its commands write."""
    names = re.findall(r"\((clips/.*?)\)", TUTORIAL.read_text("utf-8"))
    return [TUTORIAL.parent / name for name in names]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        follow()
        for clip in clips():
            if clip.suffix == ".mp3":
                zoo.write_audio(clip, zoo.read_audio(f"{clip.stem}.wav"))
            else:
                Image.open(f"{clip.stem}.png").convert("RGB").save(clip, quality=70, optimize=True)


if __name__ == "__main__":
    main()
