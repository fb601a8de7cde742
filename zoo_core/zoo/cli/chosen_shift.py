"""Telling the user which shift `auto` or `match` chose."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm


class _Printer(logging.Handler):
    def __init__(self, prefix: str) -> None:
        super().__init__()
        self._prefix = prefix

    def emit(self, record: logging.LogRecord) -> None:
        # Standard output holds the results, which may be the audio itself.
        tqdm.write(self._prefix + record.getMessage(), sys.stderr)


@contextmanager
def printing_chosen_shift(prefix: str) -> Iterator[None]:
    """Print each choice that is made in the block, after `prefix`."""
    log, printer = logging.getLogger("zoo.pitch_shift"), _Printer(prefix)
    level, log.propagate = log.level, False
    log.addHandler(printer)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(printer)
        log.setLevel(level)
        log.propagate = True
