"""What a check is given: a fresh model, and the part of it that is under test."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
from torch import Tensor

from zoo import Audio, Call, Model, dsp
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
    def required_options(self) -> dict[str, Any]:
        """Checks run at the default options, with a synthetic voice as a required `reference`."""
        reference = self.model.options.get("reference")
        return {"reference": reference_file()} if reference and reference.required else {}

    @property
    def call(self) -> Call:
        """The call that the checks hand to a component."""
        return Call(resolve_options(self.model.options, self.required_options))

    def convert(
        self, samples: Tensor | np.ndarray, rate: int | None = None, **options: Any
    ) -> Tensor:
        """Pass audio, (time,) or (batch, time), through the whole model as a user would."""
        options = self.required_options | options
        return self.model(Audio(samples, rate or self.rate), **options).samples

    def inputs_for(self, samples: Tensor) -> dict[str, Tensor]:
        """What the subject reads when the model is given audio (batch, time) at its own rate.

        The earlier components run only once for each audio, so call this before changing them.
        """
        if self.label is None:
            return {SAMPLES: samples}
        chain, place = list(self.chain.values()), list(self.chain).index(self.label)
        if samples.requires_grad:
            return self._read_by(self.component, self._through(chain[:place], {SAMPLES: samples}))
        audio = samples.shape, samples.dtype, samples.numpy().tobytes()
        stages = self.known_inputs.setdefault(audio, [{SAMPLES: samples.clone()}])
        for part in chain[len(stages) - 1 : place]:
            stages.append(self._through([part], _copied(stages[-1])))
        return self._read_by(self.component, _copied(stages[place]))

    def run(self, inputs: Signals) -> dict[str, Tensor]:
        """The subject's outputs from one pass, in the precision of its inputs and weights."""
        if self.label is not None:
            return run_once(self.component, inputs, self.call)
        return {SAMPLES: self._through(self.chain.values(), inputs)[SAMPLES]}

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
