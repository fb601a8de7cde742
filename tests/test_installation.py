"""Installs into new environments outside the checkout. They borrow this one's dependencies."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
import soundfile

import zoo
from zoo.origin import origin_at, pip_arguments

ROOT = Path(__file__).parent.parent


def run(*command, **settings):
    # PIP_NO_BUILD_ISOLATION=0 turns isolation off, so that no step needs an index.
    offline = {**os.environ, "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PYTHONPATH": ""}
    return subprocess.run(command, capture_output=True, text=True, env=offline, **settings)


def succeed(*command, **settings):
    result = run(*command, **settings)
    assert result.returncode == 0, result.stderr
    return result


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source")
    for name in ("zoo_core", "plugins"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        succeed(*git, *words, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheels(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels")
    for project in (repository, repository / "plugins/mbexwn"):
        succeed(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, project)
    return folder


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


@pytest.mark.parametrize("origin", ["wheels", "git"])
def test_core_alone_names_the_command_that_installs_the_plugin(origin, repository, wheels, take):
    python, here = new_environment(take.parent / "venv"), take.parent
    core = (
        next(wheels.glob("zoo_core-*.whl")) if origin == "wheels" else f"git+{repository.as_uri()}"
    )
    succeed(python, "-m", "pip", "install", core)
    refusal = run(python, "-c", "import zoo; zoo.load('mbexwn-vo')", cwd=here)
    assert "Run `zoo install mbexwn`" in refusal.stderr
    succeed(python.with_name("zoo"), "install", "mbexwn", cwd=here)
    succeed(python.with_name("zoo"), "run", "mbexwn-vo", "take.wav", "out.wav", cwd=here)
    assert soundfile.read(here / "out.wav")[0].std() == pytest.approx(
        soundfile.read(take)[0].std(), rel=0.1
    )


def test_plugin_wheel_is_under_25_mb_with_its_cards_and_licence(wheels):
    (wheel,) = wheels.glob("zoo_mbexwn-*.whl")
    assert wheel.stat().st_size < 25e6
    with zipfile.ZipFile(wheel) as archive:
        assert any(name.endswith("/LICENSE") for name in archive.namelist())
        for card in (ROOT / "model_cards").glob("mbexwn-*.md"):
            assert archive.read(f"zoo_mbexwn/weights/{card.stem}/README.md") == card.read_bytes()


def test_plugin_of_an_editable_checkout_is_editable_too():
    origin = {"url": ROOT.as_uri(), "dir_info": {"editable": True}}
    assert pip_arguments("mbexwn", origin) == ["--editable", str(ROOT / "plugins/mbexwn")]


def test_plugin_is_never_asked_of_an_index(tmp_path):
    for origin in ({}, origin_at(str(tmp_path)), {"url": "https://example.invalid/zoo.whl"}):
        with pytest.raises(zoo.ZooError, match="--from"):
            pip_arguments("mbexwn", origin)
