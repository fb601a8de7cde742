"""What a check is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from zoo_conformance.subject import Subject


class CheckFailed(AssertionError):
    """What a check raises. Its message says what is wrong, and what the author should do."""


@dataclass(frozen=True)
class Check:
    """A conformance check. `run` returns its figure as text, or raises CheckFailed.

    A check of the `scope` "component" runs once for each, and "both" for the chain as well.
    "option" runs once for each option. "chain" leaves out a model that has no Synth, and "model"
    takes that in.
    """

    run: Callable[["Subject"], str]
    scope: Literal["chain", "component", "both", "option", "model"] = "chain"
    applies: Callable[["Subject"], bool] = lambda subject: True
    only_warns: bool = False
    """Whether its failure is a warning, which lets the model pass."""
