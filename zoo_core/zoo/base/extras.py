"""Optional dependencies."""

import importlib.util

from zoo.base.errors import ZooError


def require_extra(extra: str, *modules: str) -> None:
    """Raise an error that says how to install `extra`, unless all of `modules` are installed."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ZooError(f"{module} is not installed. Run `zoo install --extra {extra}`.")
