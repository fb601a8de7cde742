"""Where code lives and what it may import, as docs/architecture.md says. It reads the source."""

import ast
import graphlib
import importlib.util
import re
import sys
from functools import cache
from pathlib import Path

import author_surface
import pytest
from author_surface import PLUGIN_APIS, public_names
from environments import ROOT, run

from zoo.store.catalog import DEFAULT_PLUGINS

CORE = [ROOT / "zoo_core/zoo", ROOT / "conformance/zoo_conformance"]
PLUGINS = sorted(path.parent for path in ROOT.glob("plugins/*/zoo_*/__init__.py"))
LAYOUT = {
    *("__init__.py", "specs.py", "chains.py", "migrations.py", "py.typed"),
    *("analysis", "networks", "synthesis", "fast", "training", "tools", "weights"),
    *("paper", "retired"),
}


def over(packages, *others):
    return pytest.mark.parametrize(
        "package", [*packages, *others], ids=lambda path: Path(path).name, indirect=True
    )


@pytest.fixture
def package(request, cli, tmp_path):
    """A package's folder. "template" stands for the one that `zoo new` writes."""
    if request.param != "template":
        return request.param
    assert cli("new", "my-voice", "--dir", tmp_path).status == 0
    return tmp_path / "my-voice/zoo_my_voice"


@cache
def modules_of(package):
    """Each module's file and syntax tree, by its dotted name."""
    modules = {}
    for path in sorted(package.rglob("*.py")):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        modules[name.removesuffix(".__init__")] = path, ast.parse(path.read_text("utf-8"))
    return modules


def imports_of(package, module):
    """Each (local name, dotted path) that it imports, also in functions and for type checkers."""
    path, tree = modules_of(package)[module]
    parent = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((item.asname or item.name, item.name) for item in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
            yield from ((item.asname or item.name, f"{source}.{item.name}") for item in node.names)


def uses_of(package, module):
    """The dotted paths into our other packages that it imports, or reaches through an import."""
    imports, tree = set(imports_of(package, module)), modules_of(package)[module][1]
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    chains = set(map(ast.unparse, set(attributes) - {node.value for node in attributes}))
    uses = {path for _, path in imports} | {
        path + chain.removeprefix(local)
        for local, path in imports
        for chain in chains
        if re.fullmatch(rf"{re.escape(local)}(\.\w+)+", chain)
    }
    return {path for path in uses if re.match(rf"(?!{package.name}\b)zoo(\b|_)", path)}


def is_on_surface(path):
    """Whether it is a module for authors, one of its public names, or an attribute of one."""
    return path == "zoo.__version__" or any(
        path == module or path.removeprefix(f"{module}.").split(".")[0] in public_names(module)
        for module in (*author_surface.MODULES, *PLUGIN_APIS)
        if f"{path}.".startswith(f"{module}.")
    )


def test_core_packages_import_in_the_order_of_the_contract():
    command = Path(sys.executable).with_name("lint-imports")
    result = run(command, "--no-cache", "--config", ROOT / "pyproject.toml", cwd=ROOT / "zoo_core")
    assert result.returncode == 0, result.stdout + result.stderr


@over(CORE + PLUGINS, "template")
def test_no_modules_import_each_other_in_a_cycle(package):
    modules = modules_of(package)
    graph = {
        module: {
            path if path in modules else path.rpartition(".")[0]
            for _, path in imports_of(package, module)
        }
        for module in modules
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


@over(CORE)
def test_core_imports_no_plugin(package):
    uses = {(module, path) for module in modules_of(package) for path in uses_of(package, module)}
    assert not [(module, path) for module, path in uses if path.startswith("zoo_")]


@over(PLUGINS, "template")
def test_plugin_imports_only_the_surface_for_authors(package):
    strays = [
        f"{module} uses {path}"
        for module in modules_of(package)
        for path in sorted(uses_of(package, module))
        if not is_on_surface(path)
    ]
    assert not strays, "\n".join(strays)


@over([path for path in PLUGINS if path.parent.name in DEFAULT_PLUGINS], "template")
def test_plugin_has_only_the_entries_of_the_layout(package):
    entries = {
        path.relative_to(package).parts[0]
        for path in package.rglob("*")
        if path.is_file() and not re.search(r"__pycache__|/\.", f"/{path.relative_to(package)}")
    }
    assert entries <= LAYOUT | ({"api.py"} if f"{package.name}.api" in PLUGIN_APIS else set())


def _imports_within(package, is_importer, is_imported):
    """Imports between a plugin's own modules, which are given without the package's name."""
    return [
        f"{module} imports {path}"
        for module in modules_of(package)
        for _, path in imports_of(package, module)
        if path.startswith(f"{package.name}.")
        and is_importer(f"{module}.".split(".")[1])
        and is_imported(path.split(".")[1])
    ]


@over(PLUGINS)
def test_shipped_design_has_no_folders_of_designs_and_needs_neither_paper_nor_retired(package):
    assert not [path for path in package.glob("*/*/*.py") if path.parts[-3] != "paper"]
    aside = {"paper", "retired"}
    assert not _imports_within(package, lambda room: room not in aside, aside.__contains__)


@over(PLUGINS)
def test_compiled_loops_import_no_component(package):
    assert not _imports_within(package, "fast".__eq__, lambda room: room not in ("fast", "specs"))


@over(PLUGINS)
def test_paper_and_retired_compile_nothing_and_retired_has_no_recipe(package):
    for module in modules_of(package):
        room = f"{module}.".split(".")[1]
        compiler = r"numba|zoo\.kernels\.(jit|simd|int16)"
        barred = {"paper": compiler, "retired": rf"{compiler}|zoo\.training"}
        for _, path in imports_of(package, module) if room in barred else ():
            assert not re.match(barred[room], path), f"{module} imports {path}"


@over(CORE + PLUGINS, "template")
def test_public_classes_functions_and_forwards_have_docstrings(package):
    missing = []
    for module, (_, tree) in modules_of(package).items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and not node.name.startswith("_"):
                forwards = [item for item in node.body if getattr(item, "name", "") == "forward"]
                missing += (
                    f"{module}:{item.lineno} {item.name}"
                    for item in (node, *forwards)
                    if not ast.get_docstring(item)
                )
    assert not missing, "\n".join(missing)
