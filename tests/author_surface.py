"""All that a plugin may import of the core, as docs/api.md lists it."""

import ast
import importlib
import inspect
import pkgutil
from functools import cache

import zoo.kernels

MODULES = (
    "zoo",
    "zoo.authoring",
    "zoo.base.scratch",
    "zoo.dsp",
    "zoo.io.onnx_graphs",
    *(
        found.name
        for found in pkgutil.iter_modules(zoo.kernels.__path__, "zoo.kernels.")
        if "._" not in found.name
    ),
    "zoo.parts.analyzers",
    "zoo.parts.dynamics",
    "zoo.parts.layers",
    "zoo.training",
    "zoo_conformance",
)
PLUGIN_APIS = ("zoo_diffworld.api", "zoo_mbexwn.api")


@cache
def public_names(path):
    """A module's `__all__`, or else the names that it defines with no leading underscore."""
    module = importlib.import_module(path)
    if hasattr(module, "__all__"):
        return list(module.__all__)
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        match node:
            case ast.ClassDef(name=name) | ast.FunctionDef(name=name):
                names.append(name)
            case ast.Assign(targets=[target]) | ast.AnnAssign(target=target):
                names += (part.id for part in ast.walk(target) if isinstance(part, ast.Name))
    return [name for name in names if not name.startswith("_")]
