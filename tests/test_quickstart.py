"""Which torch quickstart.py chooses, against stand-ins for what the indexes list."""

import runpy
import shutil
import sys

import pytest
from environments import ROOT

PINNED = (ROOT / "constraints.txt").read_text().partition("torch==")[2].strip()


@pytest.fixture
def choose(monkeypatch):
    choice = runpy.run_path(ROOT / "quickstart.py")["torch_arguments"]

    def chosen(system, ordinary, cpu_index="", gpu=None, numba="0.60.0"):
        def versions_of(python, package, *index):
            return (numba if package == "numba" else cpu_index if index else ordinary).split()

        with monkeypatch.context() as patch:
            patch.setitem(choice.__globals__, "versions_of", versions_of)
            patch.setattr(shutil, "which", lambda name: gpu)
            patch.setattr(sys, "platform", system)
            *index, requirement = choice(None)
        return requirement.removeprefix("torch=="), bool(index)

    return chosen


@pytest.mark.parametrize(
    ("machine", "wanted"),
    [
        (("linux", f"2.99.0 {PINNED}", f"2.99.0+cpu {PINNED}+cpu"), (f"{PINNED}+cpu", True)),
        (("linux", f"{PINNED} {PINNED}+cpu", "2.99.0+cpu"), (f"{PINNED}+cpu", False)),
        (("linux", f"2.99.0 {PINNED}"), (PINNED, False)),
        (("linux", PINNED, f"{PINNED}+cpu", "nvidia-smi"), (PINNED, False)),
        (("darwin", "2.10.0 2.9.1 2.8.0"), ("2.10.0", False)),
        (("win32", "3.0.0 2.99.0"), ("2.99.0", False)),
    ],
)
def test_build_fits_the_machine(choose, machine, wanted):
    assert choose(*machine) == wanted


def test_machine_with_no_wheel_is_told_before_anything_downloads(choose):
    with pytest.raises(SystemExit, match=r"no wheel of torch 2\.9 or later for Python 3"):
        choose("darwin", "2.2.2")
    with pytest.raises(SystemExit, match="no wheel of numba"):
        choose("linux", PINNED, numba="")
