"""The core's commands, in the order of `zoo --help`."""

from zoo.cli import evaluate, export, inspect, install, new, process, train
from zoo.cli.demo import command as demo
from zoo.cli.live import command as live

COMMANDS = [
    *inspect.COMMANDS,
    install.COMMAND,
    *process.COMMANDS,
    live.COMMAND,
    demo.COMMAND,
    export.COMMAND,
    train.COMMAND,
    new.COMMAND,
    evaluate.COMMAND,
]
