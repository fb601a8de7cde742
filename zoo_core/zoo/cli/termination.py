"""SIGTERM and SIGHUP as exceptions, so that they clean up as Ctrl-C does."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# Windows has no SIGHUP.
ENDING_SIGNALS = [item for item in signal.Signals if item.name in ("SIGTERM", "SIGHUP")]


class Terminated(KeyboardInterrupt):
    """A signal has asked the process to end."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def _terminate(signal_number: int, frame: FrameType | None) -> None:
    # These often come twice, and the second must not cut the cleaning short.
    handled = sys.exception()
    while handled and not isinstance(handled, KeyboardInterrupt):
        handled = handled.__context__
    if not handled:
        raise Terminated(signal_number)


@contextmanager
def cleaning_up_on_signals() -> Iterator[None]:
    """Raise `Terminated` for an ending signal. One that is ignored, as under nohup, stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    fatal = [
        item for item in ENDING_SIGNALS if is_main and signal.getsignal(item) == signal.SIG_DFL
    ]
    try:
        for number in fatal:
            signal.signal(number, _terminate)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
