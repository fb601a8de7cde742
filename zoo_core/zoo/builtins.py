"""What the core offers, through the hooks that any plugin uses."""

from zoo.cli import demo, evaluate, export, inspect, install, live, new, process, train
from zoo.hooks import Command, hookimpl


@hookimpl
def zoo_components() -> dict[str, str]:
    return {
        "loudness": "zoo.analyzers.loudness:LoudnessAnalyzer",
        "mel": "zoo.analyzers.mel:MelAnalyzer",
        "mfcc": "zoo.analyzers.mfcc:MfccAnalyzer",
        "waveform": "zoo.analyzers.waveform:WaveformAnalyzer",
    }


@hookimpl
def zoo_commands() -> list[Command]:
    return [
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
