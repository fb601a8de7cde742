"""How many worker processes a machine has room for, and how each one starts and ends."""

import multiprocessing
import os
import signal
import sys
import threading


def usable_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _end_with_parent() -> None:
    """A parent that was killed cannot end its workers, and they would wait for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def become_worker() -> None:
    """Leave Ctrl-C and a hang-up to the parent, which ends its workers, and never outlive it."""
    for number in signal.Signals:
        if number.name in ("SIGINT", "SIGHUP"):  # Windows has no SIGHUP.
            signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
