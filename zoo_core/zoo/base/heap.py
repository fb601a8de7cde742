"""Keeping glibc's heap small. Small results among a block's large temporaries riddle it."""

import ctypes
import mmap
import sys
from contextlib import suppress
from pathlib import Path

_SLACK_BYTES = 2**27
_least_bytes = 0


def _held_bytes() -> int:
    _, resident, in_files, *_ = map(int, Path("/proc/self/statm").read_bytes().split())
    return (resident - in_files) * mmap.PAGESIZE


def trim_heap() -> None:
    """Hand the heap's free pages back to the system, if it has grown since the last time.

    Pages that were handed back are slow to get again, which is why it waits for growth.
    """
    global _least_bytes
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library, or no /proc
            held_bytes = _held_bytes()
            _least_bytes = min(_least_bytes, held_bytes)
            if held_bytes > _least_bytes + _SLACK_BYTES:
                ctypes.CDLL(None).malloc_trim(0)
                _least_bytes = _held_bytes()
