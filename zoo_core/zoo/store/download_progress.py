"""How far a download from the Hub has come: as a bar, and for whoever else is watching."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from huggingface_hub.utils import are_progress_bars_disabled
from tqdm import tqdm

Watcher = Callable[[str, float, float], None]
"""Takes the repository, the megabytes that have come, and those of the whole file."""
_watcher: ContextVar[Watcher | None] = ContextVar("download_watcher", default=None)
_BYTES_PER_MB, _DELAY_SECONDS = 1e6, 1.0
_FORMAT = "{l_bar}{bar}| {n:.0f} of {total:.0f} MB [{remaining} left]"


@contextmanager
def watching_downloads(watcher: Watcher) -> Iterator[None]:
    """Tell `watcher` of each download that starts in the block. Any thread may call it."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def download_bar(repository: str) -> type[tqdm]:
    """The class of progress bar to hand to the Hub's client."""
    watcher = _watcher.get()

    class Bar(tqdm):
        def __init__(self, total: int | None = None, initial: int = 0, **_: Any) -> None:
            self._written_bytes = self._received_bytes = initial
            super().__init__(
                desc=f"downloading {repository}",
                total=total,
                initial=initial,
                unit_scale=1 / _BYTES_PER_MB,
                bar_format=_FORMAT,
                disable=not total or are_progress_bars_disabled(),
                delay=_DELAY_SECONDS,
                leave=False,
            )
            self._show()

        def update(self, n: Any = 1) -> None:
            self._written_bytes += n
            self._show()

        # With these two, the client's Xet storage draws no second bar. It writes in large batches,
        # long after the bytes have come.
        def update_transfer(self, n: int) -> None:
            self._received_bytes += n
            self._show()

        def set_transfer_postfix_str(self, *_: Any, **__: Any) -> None:
            pass

        def _show(self) -> None:
            done_bytes = min(max(self._written_bytes, self._received_bytes), self.total or 0)
            super().update(done_bytes - self.n)
            if watcher and self.total:
                watcher(repository, done_bytes / _BYTES_PER_MB, self.total / _BYTES_PER_MB)

    return Bar
