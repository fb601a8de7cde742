"""Import paths of earlier releases. Each gives the very module that now has its job."""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from typing import Any

_MOVED_INTO = {
    "base": "allocation errors extras heap limits progress settings",
    "kernels": "fft jit",
    "io": "array_files audio audio_files audio_writing containers ffmpeg files tensor_files",
    "chain": "chunking features frame_streams model offline options other_mels roles streams",
    "parts": "analyzers layers",
    "store": "builtins cards catalog folders hooks hub origin registry",
    "cli": "demo live picture",
}
CORE_ALIASES = {
    **{
        f"zoo.{name}": f"zoo.{package}.{name}"
        for package, names in _MOVED_INTO.items()
        for name in names.split()
    },
    "zoo.chain.other_mels.matching": "zoo.chain.other_mels.refinement",
    "zoo.elementary": "zoo.kernels.math",
    "zoo.long_signals": "zoo.base.scratch",
    "zoo.matrices": "zoo.kernels.banded_matmul",
    "zoo.training.team": "zoo.training.distributed",
    "zoo.vector_code": "zoo.kernels.simd",
}


class _Aliases(MetaPathFinder, Loader):
    def __init__(self, aliases: Mapping[str, str]) -> None:
        self._aliases = dict(aliases)

    def _current_name(self, name: str) -> str | None:
        package, _, module = name.rpartition(".")
        if name in self._aliases or not package:
            return self._aliases.get(name)
        current = self._current_name(package)
        return current and f"{current}.{module}"

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        current = self._current_name(name)
        return ModuleSpec(name, self, loader_state=current) if current else None

    def exec_module(self, module: Any) -> None:
        # The import system hands out whatever stands under the name once this returns.
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


def alias_modules(aliases: Mapping[str, str]) -> None:
    """Make each old module name, and those under it, import the new one. Nothing loads yet."""
    # First, or a moved package's modules would be found on its path and run a second time.
    sys.meta_path.insert(0, _Aliases(aliases))
