"""The core's commands, in the order of `zoo --help`."""

from zoo.cli import demo, evaluate, export, inspect, install, live, melody, new, process, train

COMMANDS = [
    *inspect.COMMANDS,
    install.COMMAND,
    *process.COMMANDS,
    melody.COMMAND,
    live.COMMAND,
    demo.COMMAND,
    export.COMMAND,
    train.COMMAND,
    new.COMMAND,
    evaluate.COMMAND,
]
