import shutil
import sys
import zipfile
from importlib import metadata

import pytest
import soundfile
from environments import ROOT, new_environment, run, succeed
from packaging.requirements import Requirement
from signals import error_db, level_db, noise, vowel

import zoo
from zoo.store.catalog import BUILDS_ON, DEFAULT_PLUGINS
from zoo.store.origin import origin_at, pip_arguments


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source")
    for name in ("zoo_core", "conformance", "plugins"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    # pip clones it for each plugin. Packed and not compressed, the weights are only copied.
    settings = ("config core.compression 0", "config pack.window 0")
    for step in ("init", *settings, "add .", "commit --no-gpg-sign -mCopy", "gc"):
        succeed(*git, *step.split(), cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheels(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels")
    for project in (repository, *(repository / "plugins").iterdir()):
        succeed(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, project)
    return folder


@pytest.fixture
def python(tmp_path_factory, monkeypatch):
    """Of a new environment. Each is in the same place, so that the loops compile only once."""
    folder = tmp_path_factory.getbasetemp() / "venv"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder.with_name("loops")))
    yield new_environment(folder)
    shutil.rmtree(folder)


@pytest.mark.parametrize("origin", ["wheels", "git"])
def test_core_alone_names_the_command_that_installs_the_plugin(
    origin, repository, wheels, take, python
):
    here = take.parent
    core = (
        next(wheels.glob("zoo_core-*.whl")) if origin == "wheels" else f"git+{repository.as_uri()}"
    )
    succeed(python, "-m", "pip", "install", core)
    refusal = run(python, "-c", "import zoo; zoo.load('mbexwn-vo')", cwd=here)
    assert "Run `zoo install mbexwn`" in refusal.stderr
    succeed(python.with_name("zoo"), "install", "--all", "--no-compile", cwd=here)
    if origin == "wheels":
        assert "compiling" in succeed(python.with_name("zoo"), "install", "mbexwn").stderr
    loops = python.parents[2] / "loops"
    compiled = {path: path.stat().st_mtime_ns for path in loops.rglob("*.nbc")}
    assert "torchaudio: not installed" in succeed(python.with_name("zoo"), "plugins").stdout
    succeed(python.with_name("zoo"), "run", "mbexwn-vo", "take.wav", "out.wav", cwd=here)
    assert soundfile.read(here / "out.wav")[0].std() == pytest.approx(
        soundfile.read(take)[0].std(), rel=0.1
    )
    if origin == "wheels":
        assert compiled == {path: path.stat().st_mtime_ns for path in loops.rglob("*.nbc")}


def test_plugin_brings_or_names_the_one_that_it_builds_on(wheels, python):
    """With no index, pip would fail if it looked for one of our names."""
    command = python.with_name("zoo")
    for package in ("zoo_rtsvc_filter", "zoo_core"):
        succeed(python, "-m", "pip", "install", next(wheels.glob(f"{package}-*.whl")))
    assert "Run `zoo install diffworld`" in run(command, "info", "rtsvc-filter").stderr
    succeed(command, "install", "unsup-wavenet-svc", "--no-compile")
    listed = succeed(command, "list").stdout
    assert all(f"{name} " in listed for name in ("diffworld", "rtsvc-filter", "unsup-wavenet-svc"))


def test_no_wheel_asks_an_installer_for_one_of_our_names(wheels):
    for wheel in wheels.glob("*.whl"):
        (facts,) = (own for own in zipfile.Path(wheel).iterdir() if own.name.endswith("dist-info"))
        found = metadata.PathDistribution(facts)
        ours = [Requirement(line) for line in found.requires if line.startswith("zoo")]
        assert not any(own.marker is None or own.marker.evaluate() for own in ours)
        bases = {own.name.removeprefix("zoo-") for own in ours} - {"core"}
        assert bases == set(BUILDS_ON.get(found.name.removeprefix("zoo-"), ()))


@pytest.mark.parametrize("plugin", DEFAULT_PLUGINS)
def test_plugin_wheel_is_under_25_mb_with_its_cards_and_licence(wheels, plugin):
    package = f"zoo_{plugin.replace('-', '_')}"
    (wheel,) = wheels.glob(f"{package}-*.whl")
    assert wheel.stat().st_size < 25e6
    with zipfile.ZipFile(wheel) as archive:
        assert any(name.endswith("/LICENSE") for name in archive.namelist())
        for card in (ROOT / "model_cards").glob(f"{plugin}*.md"):
            assert archive.read(f"{package}/weights/{card.stem}/README.md") == card.read_bytes()


def test_plugin_of_an_editable_checkout_is_editable_too():
    origin = {"url": ROOT.as_uri(), "dir_info": {"editable": True}}
    assert pip_arguments("mbexwn", origin) == ["--editable", str(ROOT / "plugins/mbexwn")]


def test_plugin_is_never_asked_of_an_index(tmp_path):
    for origin in ({}, origin_at(str(tmp_path)), {"url": "https://example.invalid/zoo.whl"}):
        with pytest.raises(zoo.ZooError, match="--from"):
            pip_arguments("mbexwn", origin)


def test_new_plugin_installs_lists_conforms_trains_and_builds_untouched(wheels, take, python):
    here = take.parent
    command, project = python.with_name("zoo"), here / "projects/my-voice"
    succeed(python, "-m", "pip", "install", next(wheels.glob("zoo_core-*.whl")))
    succeed(command, "new", "my-voice", "--dir", "projects", cwd=here)
    succeed(sys.executable, "-m", "ruff", "check", project)
    succeed(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", here / "dist", project)
    succeed(python, "-m", "pip", "install", *(here / "dist").iterdir())
    assert succeed(command, "list", cwd=here).stdout.startswith("my-voice ")
    succeed(command, "check", "my-voice", cwd=here)
    assert " passed" in succeed(python, "-m", "pytest", cwd=project).stdout

    (here / "data").mkdir()
    soundfile.write(here / "data/a.wav", vowel(200), 24_000)
    soundfile.write(here / "hiss.wav", noise(24_000), 24_000, "FLOAT")
    succeed(command, "train", "my-voice", "data", "run", "--steps=40", "--license=mit", cwd=here)
    succeed(command, "check", "run", cwd=here)
    for model in ("my-voice", "run"):
        succeed(command, "run", model, "hiss.wav", f"{model}.wav", cwd=here)
    assert error_db(soundfile.read(here / "my-voice.wav")[0], noise(24_000)) < -120
    assert level_db(soundfile.read(here / "run.wav")[0]) < level_db(noise(24_000)) - 1


def test_torchaudio_that_does_not_import_is_explained_and_harms_nothing(wheels, take, python):
    here, site = take.parent, next(python.parents[1].glob("lib/*/site-packages"))
    (site / "torchaudio.py").write_text("raise OSError('libcudart.so is missing')")
    succeed(python, "-m", "pip", "install", "--no-deps", *wheels.glob("*.whl"))
    listed = succeed(python.with_name("zoo"), "plugins").stdout.splitlines()
    (broken,) = (line for line in listed if "broken" in line)
    assert broken.startswith("torchaudio ")
    assert "libcudart.so is missing" in broken
    refusal = run(python.with_name("zoo"), "run", "torchaudio-griffinlim", take, here / "out.wav")
    assert "torchaudio does not load beside torch" in refusal.stderr
    succeed(python.with_name("zoo"), "run", "mbexwn-vo", take, here / "out.wav")
