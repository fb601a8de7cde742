"""Progress bars: on standard error, for long work only, and only where asked for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_shown = ContextVar("progress_shown", default=False)
_DELAY_SECONDS = 1.0


@contextmanager
def showing_progress(is_shown: bool = True) -> Iterator[None]:
    """A context in which `progress` draws its bars. Outside one, it draws nothing."""
    token = _shown.set(is_shown)
    try:
        yield
    finally:
        _shown.reset(token)


def progress(items: Iterable[Any] | None, label: str, **style: Any) -> tqdm:
    """A progress bar over `items`, or one to update by hand when they are None.

    It shows only under the command line, and only once the work has taken a second.
    """
    return tqdm(
        items,
        label,
        disable=not _shown.get(),
        delay=_DELAY_SECONDS,
        mininterval=0.5,
        leave=False,
        **style,
    )
