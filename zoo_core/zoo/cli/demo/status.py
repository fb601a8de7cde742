"""A line that says what the page is doing while a job runs."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from queue import SimpleQueue
from typing import TypeVar

from zoo.cli.demo.card_html import escaped

Report = Callable[[float | None, str], object]
"""Takes the share that is done, if that is known, and what is going on."""
Made = TypeVar("Made")
# A job goes on if its visitor leaves, and the next must not hear its warnings.
_one_at_a_time = threading.Lock()


def status_markup(share: float | None, text: str) -> str:
    """The words over a bar, which moves by itself if the `share` is not known."""
    value = "" if share is None else f' value="{share:.3f}"'
    return f'<p role="status">{escaped(text)}</p><progress{value}></progress>'


def started(work: Callable[[Report], Made]) -> tuple[Iterator[str], Future[Made]]:
    """Start `work`. Gives the markup of each of its reports until it ends, and its outcome."""
    news: SimpleQueue[str | None] = SimpleQueue()
    outcome: Future[Made] = Future()

    def run() -> None:
        try:
            with _one_at_a_time:
                outcome.set_result(work(lambda share, text: news.put(status_markup(share, text))))
        except BaseException as error:
            outcome.set_exception(error)
        news.put(None)

    # Ctrl-C must not wait for it.
    threading.Thread(target=run, daemon=True).start()
    return iter(news.get, None), outcome
