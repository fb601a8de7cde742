"""numba's cache of compiled loops, made to survive a full disk, a crash and two writers."""

from contextlib import suppress
from typing import Any

from numba.core.caching import IndexDataCacheFile


class _CheckedFiles(IndexDataCacheFile):
    """numba writes the index first. If the code's write then fails, it names the old code."""

    def _load_index(self) -> dict:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle may raise anything
            return {}

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._source_stamp, key, data))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            stamp, saved_for, data = super().load(key)
            if (stamp, saved_for) == (self._source_stamp, key):
                return data
        return None


def harden(kernel: Any, stamp: int) -> None:
    """Keep a loop's cached code only while `stamp` holds, and compile anew if it is damaged."""
    cache: Any = getattr(kernel, "_cache", None)
    if type(files := getattr(cache, "_cache_file", None)) is IndexDataCacheFile:
        files.__class__ = _CheckedFiles
        files._source_stamp = (files._source_stamp, stamp)
        cache._guard_against_spurious_io_errors = _ignoring_disk_errors


def _ignoring_disk_errors() -> suppress:
    return suppress(OSError)
