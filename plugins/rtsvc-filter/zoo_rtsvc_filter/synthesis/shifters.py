"""The option `shifter`."""

import torch
from torch import Tensor

from zoo import Call, Option, ZooError

SHIFTER = Option(
    "shifter",
    str,
    "lent",
    "lent (PSOLA, as in a stream), or phase-vocoder",
    words=("lent", "phase-vocoder"),
)


def uses_psola(call: Call) -> bool:
    """Whether the call asks for PSOLA, and not for the phase vocoder."""
    return call.options.get("shifter", "lent") == "lent"


def require_psola(call: Call) -> None:
    """Refuse a shifter that cannot stream."""
    if not uses_psola(call):
        name = call.options["shifter"]
        raise ZooError(f"the shifter {name} needs the whole take. A stream uses lent.")


def held(frames: Tensor, more: int) -> Tensor:
    """(batch, frames, ...) with its last frame `more` times again, as a stream ends."""
    return torch.cat([frames, *[frames[:, -1:]] * more], dim=1)
