"""What a check is given: a fresh model, and the part of it that is under test."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from zoo import Audio, Call, Model, Option, dsp
from zoo.chain.chunking import run_once
from zoo.chain.options import resolve_options
from zoo.chain.roles import SAMPLES, Analyzer, Component
from zoo_conformance.signals import reference_file

Signals = Mapping[str, Tensor]


def _copied(signals: Signals) -> Signals:
    """So that a component which works in place spoils no other case."""
    return {name: values.detach().clone() for name, values in signals.items()}


@dataclass
class Subject:
    """What a check tests: one component of a freshly loaded model, or its whole chain."""

    model: Model
    folder: Path
    label: str | None = None
    """Of the component under test, or None for the whole chain."""
    known_inputs: dict[object, list[Signals]] = field(default_factory=dict)
    """By the audio, the signals before each component. A model's cases share them."""
    option: Option | None = None
    """The one under test, in a check of that scope."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those that it runs with in place of the defaults."""

    @cached_property
    def chain(self) -> dict[str, Component]:
        """All the model's components, by label."""
        return cast(dict[str, Component], dict(self.model.components.items()))

    @property
    def parts(self) -> dict[str, Component]:
        """The component under test, or all of them."""
        return self.chain if self.label is None else {self.label: self.chain[self.label]}

    @property
    def component(self) -> Component:
        """The one component under test."""
        (component,) = self.parts.values()
        return component

    @property
    def rate(self) -> int:
        """The model's sample rate, in Hz."""
        return self.model.sample_rate

    @property
    def device(self) -> torch.device:
        """Where the model is."""
        return next(self.model.buffers()).device

    @property
    def repeat_tolerance_db(self) -> float:
        """How far two runs may differ: not at all on a CPU, but a GPU sums in any order."""
        return -math.inf if self.device.type == "cpu" else -40

    @property
    def required_options(self) -> dict[str, Any]:
        """What a call cannot do without: a synthetic voice as a required `reference`."""
        reference = self.model.options.get("reference")
        return {"reference": reference_file()} if reference and reference.required else {}

    @property
    def call(self) -> Call:
        """The call that the checks hand to a component."""
        return Call(resolve_options(self.model.options, {**self.required_options, **self.options}))

    def convert(
        self, samples: Tensor | np.ndarray, rate: int | None = None, **options: Any
    ) -> Tensor:
        """Pass audio, (time,) or (batch, time), through the whole model as a user would.

        It goes in on the model's device, and comes out on the CPU.
        """
        return self.outputs(samples, rate, **options)[SAMPLES]

    def outputs(
        self, samples: Tensor | np.ndarray, rate: int | None = None, **options: Any
    ) -> dict[str, Tensor]:
        """Like `convert`, by name: the `samples`, or the features of a model that has no Synth."""
        options = {**self.required_options, **self.options, **options}
        samples = samples.to(self.device) if isinstance(samples, Tensor) else samples
        made = self.model(Audio(samples, rate or self.rate), **options)
        named = {SAMPLES: made.samples} if self.model.makes_audio else made
        return {name: values.cpu() for name, values in named.items()}

    def inputs_for(self, samples: Tensor) -> dict[str, Tensor]:
        """What the subject reads when the model is given audio (batch, time) at its own rate.

        It is on the model's device. The earlier components run only once for each audio, so call
        this before changing them.
        """
        samples = samples.to(self.device)
        if self.label is None:
            return {SAMPLES: samples}
        chain, place = list(self.chain.values()), list(self.chain).index(self.label)
        if samples.requires_grad:
            return self._read_by(self.component, self._through(chain[:place], {SAMPLES: samples}))
        return self._read_by(self.component, _copied(self._stages(samples, place)[place]))

    def run(self, inputs: Signals) -> dict[str, Tensor]:
        """The subject's outputs from one pass, in the precision of its inputs and weights."""
        if self.label is not None:
            return run_once(self.component, inputs, self.call)
        return {SAMPLES: self._through(self.chain.values(), inputs)[SAMPLES]}

    def _stages(self, samples: Tensor, place: int) -> list[Signals]:
        """The signals before each component, at least as far as the one at `place`."""
        chain = list(self.chain.values())
        key = samples.shape, samples.dtype, samples.cpu().numpy().tobytes(), *self.options.items()
        stages = self.known_inputs.setdefault(key, [{SAMPLES: samples.clone()}])
        for index in range(len(stages) - 1, place):
            if self.options and all(map(self._is_unaffected, chain[: index + 1])):
                stages.append(replace(self, options={})._stages(samples, index + 1)[index + 1])
            else:
                stages.append(self._through([chain[index]], _copied(stages[-1])))
        return stages

    def _is_unaffected(self, part: Component) -> bool:
        declared = {option.name for option in part.options}
        return isinstance(part, Analyzer) and declared.isdisjoint(self.options)

    def _through(self, parts: Iterable[Component], inputs: Signals) -> Signals:
        signals = dict(inputs)
        for part in parts:
            signals |= run_once(part, self._read_by(part, signals), self.call)
        return signals

    def _read_by(self, part: Component, signals: Signals) -> dict[str, Tensor]:
        inputs = {name: signals[name] for name in part.inputs}
        if isinstance(part, Analyzer):
            inputs[SAMPLES] = dsp.resample(signals[SAMPLES], self.rate, part.sample_rate)
        return inputs
