"""Running a chain block by block."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from zoo.audio import as_tensor, require_finite
from zoo.errors import ZooError
from zoo.roles import SAMPLES, Call, Component, ComponentStream


class Stream:
    """What `Model.stream` returns. Its output is the offline one, `latency_samples` later."""

    def __init__(
        self, components: Mapping[str, Component], sample_rate: int, call: Call, like: Tensor
    ) -> None:
        self.sample_rate = sample_rate
        self._components, self._call, self._like = components, call, like
        self.reset()

    def reset(self) -> None:
        """Forget all input so far."""
        self._parts: dict[str, ComponentStream] = {
            label: component.stream(self.sample_rate, self._call)
            for label, component in self._components.items()
        }
        self.latency_samples = sum(part.latency_samples for part in self._parts.values())
        self._ready = self._like.new_zeros(self.latency_samples)

    @torch.no_grad()
    def process(self, block: Tensor | np.ndarray) -> Tensor:
        """A block (time,) of any size, to as many samples."""
        block = as_tensor(block, "the block")
        if block.ndim != 1 or not block.is_floating_point():
            raise ZooError(f"a block must be mono floating point, not {block.dtype} {block.shape}.")
        if not len(block):
            return self._ready[:0]
        require_finite(block, "the block")
        signals = {SAMPLES: block.to(self._like)[None]}
        for label, part in self._parts.items():
            signals |= part.process(
                {name: signals[name] for name in self._components[label].inputs}
            )
        ready = torch.cat([self._ready, signals[SAMPLES][0]])
        if len(ready) < len(block):
            raise ZooError(
                f"the stream holds back {len(block) - len(ready)} samples more than the "
                f"latency_samples that its components declare, {self.latency_samples}."
            )
        self._ready = ready[len(block) :]
        return ready[: len(block)]

    def flush(self) -> Tensor:
        """The last `latency_samples` of the output. The stream then starts afresh."""
        tail = self.process(self._like.new_zeros(self.latency_samples))
        self.reset()
        return tail
