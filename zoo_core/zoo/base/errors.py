"""The one error that users can mend."""

import difflib
from collections.abc import Iterable


class ZooError(Exception):
    """Bad input, a bad file or a missing package. The message is one line and names the cause."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ZooError:
    """An error for a name that is not among `known`, which offers the nearest one."""
    names = sorted(known)
    if nearest := difflib.get_close_matches(str(name), names, n=1):
        return ZooError(f"no {kind} {name!r}. Did you mean {nearest[0]!r}?")
    return ZooError(f"no {kind} {name!r}. Choices: {', '.join(names) or 'none'}.")


class BadValue(ZooError, ValueError):
    """An argument that a function of `zoo.dsp` cannot take."""


def first_line(error: BaseException) -> str:
    """Another library's error, cut down to fit in one of ours."""
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
