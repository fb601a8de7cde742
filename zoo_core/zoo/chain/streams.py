"""Running a chain block by block."""

import logging
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from zoo.base.errors import ZooError
from zoo.base.isolation import isolated
from zoo.chain.frame_streams import ArrayStream
from zoo.chain.options import Option, resolve_options
from zoo.chain.roles import SAMPLES, Call, Component, ComponentStream, FollowsRate

# Past this, a sample is garbage and its square could overflow.
_MAX_SAMPLE = 1e6
_log = logging.getLogger(__name__)


class Stream:
    """What `Model.stream` returns. Its output is the offline one, `latency_samples` later.

    Only `auto` and `match` may differ, as a stream goes by what it has heard so far.
    """

    def __init__(
        self,
        components: Mapping[str, Component],
        sample_rate: int,
        declared: Mapping[str, Option],
        options: Mapping[str, Any],
        like: Tensor,
    ) -> None:
        for label, part in components.items():
            if isinstance(part, FollowsRate) and part.sample_rate != sample_rate:
                raise ZooError(
                    f"a stream is not resampled, and {label!r} works at {part.sample_rate} Hz, "
                    f"not {sample_rate}."
                )
        self.sample_rate = sample_rate
        self.damaged_samples = 0
        """How many were NaN, infinite or absurdly large, and so taken for silence."""
        self._components, self._declared, self._like = components, declared, like
        self._is_plain = like.is_cpu and like.dtype == torch.float32
        # The components' streams read this very dict, which is how a change reaches them.
        self._options = resolve_options(declared, options)
        self._may_merge = False
        self.reset()
        # Loops are compiled or loaded on first use, which must not fall into a live block.
        for _ in ("apart", "merged") if self._is_numpy else ():
            self.process(np.zeros(2 * self.latency_samples, np.float32))
            self._may_merge = True
            self.reset()

    @property
    def options(self) -> dict[str, Any]:
        """A copy of the options' present values."""
        return dict(self._options)

    def set_options(self, **options: Any) -> None:
        """Change options from the next block on. If one is refused, none changes."""
        checked = resolve_options(self._declared, options)
        for name in options:
            if not self._declared[name].live and checked[name] != self._options[name]:
                raise ZooError(f"{name} cannot change during a stream. Start a new one.")
        self._options.update({name: checked[name] for name in options})

    @isolated
    def reset(self) -> None:
        """Forget all input so far. The options stay as they are."""
        call, delays = Call(self._options), {SAMPLES: 0}
        self._parts: list[tuple[ComponentStream, tuple[str, ...]]] = []
        for component in self._components.values():
            part = component.stream(self.sample_rate, call)
            delay = part.delay_samples({name: delays[name] for name in component.inputs})
            delays |= {spec.name: delay for spec in component.provides}
            self._parts.append((part, component.inputs))
        self.latency_samples = delay
        parts = [part for part, _ in self._parts]
        self._pushes = [part.push for part in parts if isinstance(part, ArrayStream)]
        self._is_numpy = len(self._pushes) == len(parts)
        if self._may_merge and (whole := cast(ArrayStream, parts[-1]).merged(parts, delay)):
            self._pushes = [whole.push]
        is_double = self._like.dtype == torch.float64 and not self._is_numpy
        self._ready = np.zeros(delay, np.float64 if is_double else np.float32)

    def process(self, block: Tensor | np.ndarray) -> Tensor:
        """Take the next block (time,), of any size, and give as many samples of output."""
        samples = self._checked(block)
        return self._hand_out(self._run(samples) if len(samples) else samples, len(samples))

    def flush(self) -> Tensor:
        """The last `latency_samples` of the output. The stream then starts afresh."""
        can_finish = all(type(part).finish is not ComponentStream.finish for part, _ in self._parts)
        silence = np.zeros(0 if can_finish else self.latency_samples, self._ready.dtype)
        made = self._run(silence, can_finish) if self.latency_samples else silence
        tail = self._hand_out(made, self.latency_samples)
        self.reset()
        return tail

    def _checked(self, block: Tensor | np.ndarray) -> np.ndarray:
        if not isinstance(block, np.ndarray):
            if not isinstance(block, Tensor):
                raise ZooError(
                    f"a block must be a tensor or a NumPy array, not {type(block).__name__}."
                )
            block = (block.float() if block.dtype == torch.bfloat16 else block).numpy(force=True)
        if block.ndim != 1 or block.dtype.kind != "f":
            raise ZooError(f"a block must be mono floating point, not {block.dtype} {block.shape}.")
        # A live stream must go on, and one NaN would stay in every filter's state.
        if not float(np.vdot(block, block)) <= _MAX_SAMPLE**2:
            is_sound = np.abs(block.astype(np.float64)) <= _MAX_SAMPLE
            if not self.damaged_samples and not is_sound.all():
                _log.warning("the stream took NaN, infinite or huge samples for silence.")
            self.damaged_samples += int(len(block) - is_sound.sum())
            block = np.where(is_sound, block, 0)
        return block.astype(self._ready.dtype)

    def _run(self, samples: np.ndarray, is_last: bool = False) -> np.ndarray:
        if self._is_numpy:
            arrays = {SAMPLES: samples}
            for push in self._pushes[:-1]:
                arrays.update(push(arrays, is_last))
            return self._pushes[-1](arrays, is_last).get(SAMPLES, samples[:0])
        return self._run_in_torch(samples, is_last)

    @isolated
    def _run_in_torch(self, samples: np.ndarray, is_last: bool) -> np.ndarray:
        signals = {SAMPLES: torch.from_numpy(samples).to(self._like)[None]}
        with torch.no_grad():
            for part, names in self._parts:
                step = part.finish if is_last else part.process
                signals |= step({name: signals[name] for name in names})
        return signals[SAMPLES][0].double().numpy(force=True).astype(samples.dtype)

    def _hand_out(self, made: np.ndarray, length: int) -> Tensor:
        ready = np.concatenate((self._ready, made)) if len(made) else self._ready
        if len(ready) < length:
            raise ZooError(
                f"the stream holds back {length - len(ready)} samples more than the "
                f"latency_samples that its components declare, {self.latency_samples}."
            )
        self._ready = ready[length:]
        block = torch.from_numpy(ready[:length])
        return block if self._is_plain else block.to(self._like)
