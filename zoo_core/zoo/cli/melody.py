"""`zoo melody`."""

import argparse
import importlib
import sys
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import zoo
from zoo.base.errors import ZooError
from zoo.cli.process import process
from zoo.cli.tasks import Task
from zoo.store.hooks import Command

_FORMATS = {".mid": "mid", ".midi": "mid", ".csv": "csv"}


class Melody(Task):
    """From audio to MIDI or a curve. It runs no model."""

    metavars = ("IN", "OUT")

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        self.suffix = f".{arguments.format or 'mid'}"  # type: ignore[misc]

    @cached_property
    def loaded(self) -> tuple[Any, dict[str, Any]]:
        # Workers then share the imports.
        return importlib.import_module("zoo.chain.edits.transcription"), {}

    @classmethod
    def add_arguments(cls, parser: argparse.ArgumentParser) -> None:
        cls.add_file_arguments(parser)
        parser.add_argument(
            "--format", choices=("mid", "csv"), help="for a folder or a pipe (default: mid)"
        )
        parser.set_defaults(device="cpu")

    @property
    def option_files(self) -> list[Path]:
        return []

    def method(self) -> tuple[object, ...]:
        return (self.suffix,)

    def __call__(self, source: Path, target: Path) -> None:
        from zoo.chain.edits.transcription import write_curve, write_midi

        if not (kind := _FORMATS.get(target.suffix.lower())):
            raise ZooError(f"{target} must end in .mid for the notes, or in .csv for the curve.")
        if self.arguments.format not in (None, kind):
            raise ZooError(f"{target} is no name for --format {self.arguments.format}.")
        audio = zoo.read_audio(source)
        self.clear_the_way(source, target)
        if not (write_midi if kind == "mid" else write_curve)(target, audio):
            name = "standard input" if self.arguments.source == "-" else source
            print(f"{name}: nothing sung was found.", file=sys.stderr)


COMMAND = Command(
    "melody",
    "Write what was sung as MIDI, or as a pitch curve.",
    Melody.add_arguments,
    partial(process, Melody),
)
