"""Parsing the command line, and turning errors into one line."""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from zoo import __version__
from zoo.base.errors import ZooError, first_line
from zoo.base.progress import showing_progress
from zoo.cli.termination import Terminated, cleaning_up_on_signals
from zoo.io.input_guard import guarding_inputs
from zoo.store.registry import registry

# A shell gives this plus the number of the signal.
_SIGNALLED = 128


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}. See `{self.prog} --help`.\n")


def _overview() -> argparse.ArgumentParser:
    parser = _Parser("zoo", description="A model zoo for voice and instrument synthesis.")
    parser.add_argument("--version", action="version", version=f"zoo {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, command in registry().offered("command").items():
        commands.add_parser(name, help=command.summary.replace("%", "%%"))
    return parser


def _take_model_flags(parser: argparse.ArgumentParser, words: list[str]) -> dict[str, str]:
    """Remove every `--name value` that the parser does not know, wherever it stands."""
    flags, index = {}, 0
    while index < len(words) and words[index] != "--":
        flag, equals, value = words[index].partition("=")
        if not flag.startswith("--") or flag in parser._option_string_actions:
            index += 1
            continue
        del words[index]
        if not equals and index < len(words) and not words[index].startswith("--"):
            value = words.pop(index)
        flags[flag[2:].replace("-", "_")] = value
    return flags


def _dispatch(words: list[str]) -> None:
    if not words or words[0].startswith("-"):
        overview = _overview()
        overview.parse_args(words)
        overview.print_help()
        return
    command = registry().find("command", words.pop(0))
    parser = _Parser(f"zoo {command.name}", description=command.summary, allow_abbrev=False)
    command.add_arguments(parser)
    if command.takes_model_options:
        parser.epilog = "A model's options are flags too, such as --seed 1. `zoo info` lists them."
        parser.set_defaults(model_flags=_take_model_flags(parser, words))
    command.run(parser.parse_args(words))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `zoo` command, and return its exit status."""
    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("zoo").addHandler(warnings)
    try:
        with cleaning_up_on_signals(), guarding_inputs(), showing_progress():
            _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as `head` does. This stops Python's own complaint at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except ZooError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except (MemoryError, OSError) as error:
        print(f"error: {first_line(error)}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt as stop:
        with suppress(OSError):  # after a hang-up, there is no terminal
            print("interrupted", file=sys.stderr)
        return _SIGNALLED + (stop.signal_number if isinstance(stop, Terminated) else signal.SIGINT)
    finally:
        logging.getLogger("zoo").removeHandler(warnings)
    return 0
