"""Running a network on each row of a batch alone."""

from collections.abc import Callable, Mapping

import torch
from torch import Tensor

Signals = Mapping[str, Tensor]


def row_by_row(network: Callable[[Signals], Tensor], features: Signals) -> Tensor:
    """A batch would round otherwise, and sampling makes another waveform of the least change."""
    rows = zip(*(values.split(1) for values in features.values()), strict=True)
    outputs = [network(dict(zip(features, row, strict=True))) for row in rows]
    return outputs[0] if len(outputs) == 1 else torch.cat(outputs)
