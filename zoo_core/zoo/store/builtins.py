"""What the core offers, through the hooks that any plugin uses."""

import pkgutil

from zoo.store.hooks import Command, hookimpl


@hookimpl
def zoo_components() -> dict[str, str]:
    """The Analyzers that any model may use."""
    return {
        "loudness": "zoo.parts.analyzers.loudness:LoudnessAnalyzer",
        "mel": "zoo.parts.analyzers.mel:MelAnalyzer",
        "mfcc": "zoo.parts.analyzers.mfcc:MfccAnalyzer",
        "waveform": "zoo.parts.analyzers.waveform:WaveformAnalyzer",
    }


@hookimpl
def zoo_analyses() -> dict[str, str]:
    """What `zoo.analyze` measures with no plugin."""
    return {"mel": "zoo.parts.analyzers.preset_mel:mel"}


@hookimpl
def zoo_commands() -> list[Command]:
    """The core's subcommands of `zoo`."""
    # By name, as the registry finds any plugin: `cli` is built on this package.
    return pkgutil.resolve_name("zoo.cli.commands:COMMANDS")
