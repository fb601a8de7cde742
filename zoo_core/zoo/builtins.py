"""What the core offers, through the hooks that any plugin uses."""

from zoo.cli import evaluate, inspect, install, new, process, train
from zoo.hooks import Command, hookimpl


@hookimpl
def zoo_components() -> dict[str, str]:
    return {"mel": "zoo.analyzers.mel:MelAnalyzer"}


@hookimpl
def zoo_commands() -> list[Command]:
    return [
        *inspect.COMMANDS,
        install.COMMAND,
        *process.COMMANDS,
        train.COMMAND,
        new.COMMAND,
        evaluate.COMMAND,
    ]
