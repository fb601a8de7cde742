"""`zoo export`."""

import argparse
import inspect
from pathlib import Path

import zoo
from zoo.base.errors import ZooError
from zoo.cli.model_arguments import MODEL_HELP
from zoo.cli.output import print_text
from zoo.store.hooks import Command
from zoo.store.registry import registry


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help=MODEL_HELP)
    parser.add_argument("out", metavar="OUT", type=Path, help="the file to write")
    parser.add_argument(
        "--recording", type=Path, help="for wavetables: export this sound as it evolves"
    )


def _export(arguments: argparse.Namespace) -> None:
    from zoo.store.models import describe_chain

    model, exporters = zoo.load(arguments.model), registry().names("exporter")
    for entry in describe_chain(model):
        if entry["component"] in exporters:
            export = registry().load("exporter", entry["component"])
            given = {"recording": arguments.recording.expanduser()} if arguments.recording else {}
            if not given.keys() <= inspect.signature(export).parameters.keys():
                raise ZooError(f"the export of {model.name} takes no --recording.")
            print_text(export(model, arguments.out.expanduser(), **given))
            return
    those = f" Models that hold {' or '.join(exporters)} can be exported." if exporters else ""
    raise ZooError(f"no plugin exports {model.name}.{those}")


COMMAND = Command("export", "Write a model in another program's format.", _add_arguments, _export)
