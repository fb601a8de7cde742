"""The arguments of every command that runs a model."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import zoo
from zoo.base.errors import unknown_name
from zoo.store.folders import CONFIG_FILE
from zoo.store.registry import registry

if TYPE_CHECKING:
    from zoo.chain.model import Model
    from zoo.chain.options import Option

MODEL_HELP = "a name from `zoo list`, a model folder, or hf://OWNER/REPO[@REVISION]"
# Settings are first tried at one rate. Each file then gets a model for its own.
_PROBED_RATE = 48_000


def add_model_arguments(parser: argparse.ArgumentParser, several: bool = False) -> None:
    """Add MODEL and --device."""
    parser.add_argument("model", metavar="MODEL", nargs="+" if several else None, help=MODEL_HELP)
    add_device_argument(parser)


def add_device_argument(parser: argparse.ArgumentParser) -> None:
    """Add --device."""
    parser.add_argument("--device", default="cpu", help="a torch device (default: cpu)")


def flag_of(option_name: str) -> str:
    """The flag for an option: `--pitch-shift` for `pitch_shift`."""
    return "--" + option_name.replace("_", "-")


def parsed_flags(declared: Mapping[str, "Option"], flags: Mapping[str, str]) -> dict[str, Any]:
    """The value of each flag, which must be among the `declared` options."""
    for name in flags:
        if name not in declared:
            raise unknown_name("option", flag_of(name), map(flag_of, declared))
    return {name: declared[name].parse(text) for name, text in flags.items()}


def load_with_options(
    arguments: argparse.Namespace, for_audio: bool = True
) -> tuple["Model", dict[str, Any]]:
    """Load the model that the arguments name, and parse their flags as its options."""
    model = zoo.load(arguments.model, arguments.device)
    if for_audio:
        model.require_synth()
    return model, parsed_flags(model.options, arguments.model_flags)


def names_analysis(name: str) -> bool:
    """Whether MODEL stands for an analysis. A model or a model folder of that name comes first."""
    is_model = name in registry().names("model") or Path(name, CONFIG_FILE).exists()
    return not is_model and name in registry().names("analysis")


def analysis_with_settings(arguments: argparse.Namespace) -> tuple["Model", dict[str, Any]]:
    """A model of the analysis that the arguments name, and their flags as its keywords."""
    from zoo.store.analyses import analysis_model, analysis_settings

    declared, flags = analysis_settings(arguments.model), arguments.model_flags
    settings = parsed_flags(declared, {name: flags[name] for name in flags if name in declared})
    model = analysis_model(arguments.model, _PROBED_RATE, arguments.device, **settings)
    return model, parsed_flags(declared | model.options, flags)
