"""Set up .venv beside this file, then resynthesize a recording or run the tests."""

import argparse
import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
MIN_PYTHON = (3, 11)
TORCH_RANGE = ((2, 9), (3,))
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
QUIET_PIP = {"PIP_QUIET": "1", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}


def run(*command: object, **variables: str) -> None:
    words = [str(word) for word in command]
    if status := subprocess.run(words, env=os.environ | variables, check=False).returncode:
        sys.exit(status)


def versions_of(python: Path, package: str, *index: str) -> list[str]:
    """Those that have a wheel for this machine and this Python, newest first."""
    command = [str(python), "-m", "pip", "index", "versions", package, "--only-binary=:all:"]
    listing = subprocess.run([*command, "--retries=1", *index], capture_output=True, check=False)
    found = re.search(r"Available versions: (.*)", listing.stdout.decode())
    return found[1].replace(",", " ").split() if found else []


def best_torch(versions: list[str], wants_cpu: bool) -> str | None:
    """Of the right build if any is: the one that development uses, or the newest in our range."""
    pinned = (ROOT / "constraints.txt").read_text().partition("torch==")[2].strip()

    def numbers(version: str) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", version.partition("+")[0])))

    def rank(version: str) -> tuple[object, ...]:
        is_pinned = numbers(version) == numbers(pinned)
        return version.endswith("+cpu") == wants_cpu, is_pinned, numbers(version)

    fitting = (own for own in versions if TORCH_RANGE[0] <= numbers(own) < TORCH_RANGE[1])
    return max(fitting, key=rank, default=None)


def torch_arguments(python: Path) -> list[str]:
    """What makes pip install the build of torch for this machine. It exits if there is none."""
    # Elsewhere the ordinary build is the small one. On Linux it brings several GB of CUDA.
    wants_cpu = sys.platform == "linux" and not shutil.which("nvidia-smi")
    ordinary = best_torch(versions_of(python, "torch"), wants_cpu)
    if not ordinary or not versions_of(python, "numba"):
        sys.exit(
            f"error: pip finds no wheel of {'numba' if ordinary else 'torch 2.9 or later'} for "
            f"Python {platform.python_version()} on {platform.platform()}. Check the network. "
            "The newest Python often has none yet, so try an older one, from 3.11 on."
        )
    if wants_cpu and not ordinary.endswith("+cpu"):
        index = f"--index-url={CPU_INDEX}"
        if small := best_torch(versions_of(python, "torch", index, "--timeout=5"), True):
            return [index, f"torch=={small}"]
        print("No CPU build of torch is in reach, so this takes several GB.", file=sys.stderr)
    return [f"torch=={ordinary}"]


def setup_fingerprint(python: Path) -> str:
    """Of this checkout's place and packaging, and of the packages that the environment holds."""
    script = "import importlib.metadata as m; print(sorted(d.name for d in m.distributions()))"
    held = subprocess.run([python, "-I", "-c", script], capture_output=True, check=False).stdout
    projects = [ROOT / "pyproject.toml", *sorted(ROOT.glob("plugins/*/pyproject.toml"))]
    parts = [os.fsencode(ROOT), held, *(project.read_bytes() for project in projects)]
    return hashlib.sha256(b"".join(parts)).hexdigest()


def set_up(environment: Path, for_tests: bool) -> Path:
    """Install the core and the plugins, editable, and return the environment's Python."""
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(environment, with_pip=True)
    pip = (python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    record = environment / "zoo-setup.txt"
    if not record.exists() or record.read_text() != setup_fingerprint(python):
        print(f"Installing into {environment}. It may take a few minutes.", file=sys.stderr)
        probe = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('torch'))"
        if subprocess.run([python, "-c", probe], check=False).returncode:
            run(*pip, "--no-deps", *torch_arguments(python))
        run(*pip, f"--editable={ROOT}")
        run(python, "-m", "zoo", "install", "--all", **QUIET_PIP)
    if for_tests:
        run(*pip, "--requirement", ROOT / "requirements-dev.txt")
        extras = (f"--extra={name}" for name in ("train", "eval", "export", "demo", "docs"))
        run(python, "-m", "zoo", "install", *extras, **QUIET_PIP)
    record.write_text(setup_fingerprint(python))
    return python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", type=Path, help="default: a generated sung phrase")
    parser.add_argument("--test", action="store_true", help="run the tests instead")
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv", help="set up this one instead")
    arguments = parser.parse_args()
    if sys.version_info < MIN_PYTHON:
        sys.exit("error: zoo needs Python 3.11 or later.")
    if (sys.platform, platform.machine()) == ("darwin", "x86_64"):
        sys.exit(
            "error: zoo needs torch 2.9 or later, which has no build for Intel Macs. "
            "On Apple silicon, use a Python for arm64."
        )
    if arguments.recording and not arguments.recording.is_file():
        sys.exit(f"error: {arguments.recording} is not a file.")
    python = set_up(arguments.venv.absolute(), arguments.test)
    if arguments.test:
        run(python, "-m", "pytest", "--numprocesses=2", "--dist=worksteal", ROOT / "tests")
        return
    recording = arguments.recording or Path("sung-phrase.wav")
    if not recording.exists():
        run(python, ROOT / "examples" / "sung_phrase.py", recording)
    run(python, "-m", "zoo", "run", "mbexwn-vo", recording, f"{recording.stem}-resynthesized.wav")


if __name__ == "__main__":
    main()
