"""The arguments of every command that runs a model."""

import argparse
from typing import TYPE_CHECKING, Any

import zoo
from zoo.base.errors import unknown_name

if TYPE_CHECKING:
    from zoo.chain.model import Model

MODEL_HELP = "a name from `zoo list`, a model folder, or hf://OWNER/REPO[@REVISION]"


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Add MODEL and --device."""
    parser.add_argument("model", metavar="MODEL", help=MODEL_HELP)
    parser.add_argument("--device", default="cpu", help="a torch device (default: cpu)")


def flag_of(option_name: str) -> str:
    """The flag for an option: `--pitch-shift` for `pitch_shift`."""
    return "--" + option_name.replace("_", "-")


def load_with_options(arguments: argparse.Namespace) -> tuple["Model", dict[str, Any]]:
    """Load the model that the arguments name, and parse their flags as its options."""
    model = zoo.load(arguments.model, arguments.device)
    options = {}
    for name, text in arguments.model_flags.items():
        if name not in model.options:
            raise unknown_name("option", flag_of(name), map(flag_of, model.options))
        options[name] = model.options[name].parse(text)
    return model, options
