"""What the fused streams share. Each runs a whole chain in one compiled call a block.

Python between the parts would cost a third. Any other chain goes through the parts' own streams.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from zoo import ComponentStream, FrameStream, Synth
from zoo.authoring import SAMPLES
from zoo.kernels.jit import Kernel, exact
from zoo.parts.analyzers import WaveformStream, waveform_spec
from zoo_rtsvc_filter.fast.bundle import Bundle, bundled
from zoo_rtsvc_filter.fast.linking import addresses_of
from zoo_rtsvc_filter.specs import FRAME_RATE

Kernels = Mapping[type, Kernel]
"""Each kind of stream in a chain, the Synth's last, and the loop that takes its `arguments`."""


@exact
def centre_of(frame: int, sample_rate: int) -> int:
    """The sample on which a frame is centred."""
    return frame * sample_rate // FRAME_RATE


def in_order(kernels: Kernels, parts: Sequence[ComponentStream]) -> list[Any] | None:
    """A chain's streams in the order of `kernels`, or None if they are not just those."""
    by_kind = {type(part): part for part in parts[:-1]} | {list(kernels)[-1]: parts[-1]}
    if len(parts) != len(by_kind) or by_kind.keys() != {*kernels, WaveformStream}:
        return None
    return [by_kind[kind] for kind in kernels]


class _FromAudio(Synth):
    """The whole chain, as one component that reads audio."""

    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        self.requires = (waveform_spec(sample_rate, SAMPLES),)


class FusedStream(FrameStream):
    """A subclass's `compute` hands `state` to its loop."""

    def __init__(
        self, kernels: Kernels, parts: list[Any], latency_samples: int, kept: tuple[np.ndarray, ...]
    ) -> None:
        """`kept` holds the features that the loop keeps from frame to frame."""
        rate, behind = parts[-1].sample_rate, max(part.behind for part in parts)
        ahead = latency_samples - math.ceil(rate / FRAME_RATE)
        super().__init__(_FromAudio(rate), rate, FRAME_RATE, behind=behind, ahead=ahead)
        self._addresses = addresses_of(kernels.values())
        self._arrays = tuple(part.arguments for part in parts), kept

    @functools.cached_property
    def state(self) -> Bundle:
        """The addresses of the parts' loops, their arguments, and what is kept."""
        return bundled((self._addresses, *self._arrays))

    def __getstate__(self) -> dict[str, Any]:
        """A copy bundles its own arrays."""
        return {name: value for name, value in vars(self).items() if name != "state"}
