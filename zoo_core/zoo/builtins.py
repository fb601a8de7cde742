"""What the core offers, through the hooks that any plugin uses."""

from zoo.hooks import hookimpl


@hookimpl
def zoo_components() -> dict[str, str]:
    return {"mel": "zoo.analyzers.mel:MelAnalyzer"}
