"""Set up .venv beside this file, then resynthesize a recording or run the tests."""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
MIN_PYTHON = (3, 11)


def run(*command: object) -> None:
    if status := subprocess.run([str(word) for word in command], check=False).returncode:
        sys.exit(status)


def set_up(environment: Path, for_tests: bool) -> Path:
    """Install the core and the plugins, editable, and return the environment's Python."""
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(environment, with_pip=True)
    print(f"Installing into {environment}. The first time takes a few minutes.", file=sys.stderr)
    pip = (python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    run(*pip, "--constraint", ROOT / "constraints.txt", f"--editable={ROOT}")
    os.environ |= {"PIP_QUIET": "1", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
    run(python, "-m", "zoo", "install", "--all")
    if for_tests:
        run(*pip, "--requirement", ROOT / "requirements-dev.txt")
        extras = (f"--extra={name}" for name in ("train", "eval", "export", "demo"))
        run(python, "-m", "zoo", "install", *extras)
    return python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", type=Path, help="default: a generated sung phrase")
    parser.add_argument("--test", action="store_true", help="run the tests instead")
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv", help="set up this one instead")
    arguments = parser.parse_args()
    if sys.version_info < MIN_PYTHON:
        sys.exit("error: zoo needs Python 3.11 or later.")
    if arguments.recording and not arguments.recording.is_file():
        sys.exit(f"error: {arguments.recording} is not a file.")
    python = set_up(arguments.venv.absolute(), arguments.test)
    if arguments.test:
        run(python, "-m", "pytest", "--numprocesses=2", "--dist=loadfile", ROOT / "tests")
        return
    recording = arguments.recording or Path("sung-phrase.wav")
    if not recording.exists():
        run(python, ROOT / "examples" / "sung_phrase.py", recording)
    run(python, "-m", "zoo", "run", "mbexwn-vo", recording, f"{recording.stem}-resynthesized.wav")


if __name__ == "__main__":
    main()
