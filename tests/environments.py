"""New environments outside the checkout. They borrow this one's dependencies."""

import os
import subprocess
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent


def run(*command, **settings):
    # PIP_NO_BUILD_ISOLATION=0 turns isolation off, so that no step needs an index.
    offline = {**os.environ, "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PYTHONPATH": ""}
    # Otherwise each install would compile its files, and check every borrowed package.
    quick = {
        "PIP_COMPILE": "false",
        "PIP_NO_WARN_CONFLICTS": "0",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    }
    return subprocess.run(command, capture_output=True, text=True, env=offline | quick, **settings)


def succeed(*command, **settings):
    result = run(*command, **settings)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def new_environment(folder):
    """Its Python, which sees every package of this environment but ours."""
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    borrowed = folder / "borrowed"
    borrowed.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "zoo" not in entry.name:
            (borrowed / entry.name).symlink_to(entry)
    (site / "borrowed.pth").write_text(str(borrowed))
    return folder / "bin/python"
