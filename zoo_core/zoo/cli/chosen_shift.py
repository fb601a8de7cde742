"""Telling the user which shift or key `auto` or `match` chose."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from tqdm import tqdm

_LOGGERS = ("zoo.pitch_shift", "zoo.key")


class _Printer(logging.Handler):
    def __init__(self, prefix: str) -> None:
        super().__init__()
        self._prefix = prefix

    def emit(self, record: logging.LogRecord) -> None:
        # Standard output holds the results, which may be the audio itself.
        tqdm.write(self._prefix + record.getMessage(), sys.stderr)


@contextmanager
def printing_choices(prefix: str) -> Iterator[None]:
    """Print each choice that is made in the block, after `prefix`."""
    printer = _Printer(prefix)
    with ExitStack() as stack:
        for log in map(logging.getLogger, _LOGGERS):
            stack.callback(log.removeHandler, printer)
            stack.callback(log.setLevel, log.level)
            stack.callback(setattr, log, "propagate", log.propagate)
            log.addHandler(printer)
            log.setLevel(logging.INFO)
            log.propagate = False
        yield
