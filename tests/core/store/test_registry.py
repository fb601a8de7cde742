import subprocess
import sys
from importlib.metadata import EntryPoint

import pytest

import zoo
from zoo.store.registry import Registry

OFFER = """
import pathlib, zoo
@zoo.hookimpl
def zoo_models():
    return [zoo.ModelRecord("shared-name", "", pathlib.Path())]
"""


@pytest.fixture
def registry_of(tmp_path, monkeypatch):
    def build(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)
            monkeypatch.delitem(sys.modules, name, raising=False)
        monkeypatch.syspath_prepend(tmp_path)
        return Registry(EntryPoint(name, name, "zoo") for name in sources)

    return build


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import absent_package", "absent_package"),
        ("ZOO_API_VERSION = 99", "needs plugin API version 99, and zoo"),
        ("ZOO_API_VERSION = '1'", "must be a whole number"),
        (OFFER.replace("pathlib.Path()", "'hf://ada/toy'"), "a commit or a tag"),
        ("raise SystemExit('gone')", "gone"),
        ("import zoo\n@zoo.hookimpl\ndef zoo_models(): return 1 / 0", "ZeroDivisionError"),
        ("import zoo\n@zoo.hookimpl\ndef zoo_modles(): return []", "zoo_modles"),
    ],
)
def test_broken_plugin_is_listed_with_its_cause_and_the_others_work(registry_of, source, cause):
    registry = registry_of(broken=source, working=OFFER)
    assert cause in {plugin.name: plugin.error for plugin in registry.plugins}["broken"]
    assert registry.find("model", "shared-name").name == "shared-name"


def test_two_claims_on_a_name_name_both_plugins(registry_of):
    registry = registry_of(first=OFFER, second=OFFER)
    with pytest.raises(zoo.ZooError, match="'first' and 'second' both claim"):
        registry.find("model", "shared-name")
    assert len(registry.clashes()) == 1


def test_model_of_an_absent_plugin_gives_the_install_command(registry_of):
    with pytest.raises(zoo.ZooError, match="`zoo install mbexwn`"):
        registry_of().find("model", "mbexwn-vo")


@pytest.mark.parametrize("words", [["--help"], ["list"], ["run", "--help"]])
def test_quick_commands_do_not_import_torch(words):
    command = [sys.executable, "-X", "importtime", "-m", "zoo", *words]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "zoo.store.registry" in modules
    assert "torch" not in modules
