"""The values at which the checks try an option."""

import math
from typing import Any

from zoo import Option
from zoo.chain.options import PITCH_CURVE, SEED
from zoo_conformance.signals import pitch_curve_file, reference_file

SECONDS = 0.15
"""Of the audio that they are tried on. The end of a range may ask for a thousand rounds."""
# From the usual value to the end of a range that has none.
_OPEN_REACH = 100
_LARGEST_STEP = 3


def is_numeric(option: Option) -> bool:
    """Whether it takes numbers."""
    return option.kind in (int, float)


def _usual(option: Option) -> float:
    number = option.default if isinstance(option.default, int | float) else 0
    return min(max(number, option.minimum), option.maximum)


def _ends(option: Option) -> tuple[Any, Any]:
    usual = _usual(option)
    low = option.minimum if math.isfinite(option.minimum) else usual - _OPEN_REACH
    high = option.maximum if math.isfinite(option.maximum) else usual + _OPEN_REACH
    return (math.ceil(low), math.floor(high)) if option.kind is int else (low, high)


def everyday_value(option: Option) -> Any:
    """A number a little off the default, towards the further end of the range."""
    usual = _usual(option)
    room = max((end - usual for end in reversed(_ends(option))), key=abs)
    step = min(abs(room) / 4, _LARGEST_STEP)
    return option.kind(usual + math.copysign(math.ceil(step) if option.kind is int else step, room))


def telling_values(option: Option) -> list[Any]:
    """An everyday value, both ends of the range and every word, but not the default."""
    values: list[Any] = [*option.words]
    if option is SEED:
        values = [option.maximum]
    elif is_numeric(option):
        values = [everyday_value(option), *_ends(option), *values]
    elif option.name == PITCH_CURVE.name and option.curve:
        values = [pitch_curve_file(SECONDS)]
    elif option.name == "reference" and not option.required:
        values = [reference_file()]
    return [value for value in dict.fromkeys(values) if value != option.default]


def show_value(value: Any) -> str:
    """A value as a report gives it."""
    return f"{value:g}" if isinstance(value, float) else str(getattr(value, "name", value))
