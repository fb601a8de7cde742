"""Telling the user which of a folder's files a command leaves out."""

import os
import sys
from collections import Counter
from collections.abc import Collection, Container
from pathlib import Path

from zoo.io.files import walk_files

_MOST_REASONS = 6


def _unseen(folder: Path, skip: Path | None) -> Counter[str]:
    """What `walk_files` does not list."""
    counts: Counter[str] = Counter()
    closed: list[OSError] = []
    for parent, subfolders, names in os.walk(folder, onerror=closed.append):
        subfolders[:] = (own for own in subfolders if Path(parent, own).resolve() != skip)
        counts["hidden"] += sum(name.startswith(".") for name in names + subfolders)
        subfolders[:] = (own for own in subfolders if not own.startswith("."))
    counts["that cannot be opened"] = len(closed)
    return +counts


def report_passed_over(
    folder: Path, taken: Collection[Path], skip: Path | None = None, outputs: Container[Path] = ()
) -> None:
    """Say how many files under `folder`, and not under `skip`, are not `taken`, and why."""
    from zoo.io.ffmpeg import is_silent_film

    counts = _unseen(folder, skip and skip.resolve())
    for path in set(walk_files(folder, skip)) - set(taken):
        ending = f"ending in {path.suffix.lower()}" if path.suffix else "with no extension"
        reason = "with no audio track" if is_silent_film(path) else ending
        counts["made by an earlier run" if path in outputs else reason] += 1
    if counts:
        ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
        reasons = [f"{count} {reason}" for reason, count in ranked[:_MOST_REASONS]]
        if rest := sum(count for _, count in ranked[_MOST_REASONS:]):
            reasons.append(f"{rest} of other kinds")
        print(
            f"passed over {counts.total()} file(s) in {folder}: {', '.join(reasons)}. "
            "Name a file alone to try it anyway.",
            file=sys.stderr,
        )
