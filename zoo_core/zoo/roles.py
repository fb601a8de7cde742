"""The four roles that a model's components play."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from zoo.dsp import white_noise
from zoo.features import FeatureSpec
from zoo.options import Option


@dataclass(frozen=True)
class Call:
    """What a component knows about the call that it is part of."""

    options: Mapping[str, Any] = field(default_factory=dict)
    start_seconds: Fraction = Fraction(0)
    """Where this chunk starts in the whole signal."""
    bfloat16: bool = False

    def noise(self, length: int, sample_rate: int, like: Tensor, stream: int = 0) -> Tensor:
        """Seeded unit white noise (1, length), the same however the signal is batched or cut."""
        start = round(self.start_seconds * sample_rate)
        return white_noise(start, length, self.options.get("seed", 0), stream).to(like)[None]

    def autocast(self, like: Tensor) -> torch.autocast:
        """Wrap networks in this, and no signal processing: training may run them in bfloat16."""
        return torch.autocast(like.device.type, torch.bfloat16, enabled=self.bfloat16)


@dataclass(frozen=True)
class NoSettings:
    """The config of a component that has none."""


class Component(nn.Module):
    """A link of a model's chain. Subclass one of the four roles, not this."""

    Config: ClassVar[type] = NoSettings
    """A dataclass of JSON values, each with a default."""
    requires: tuple[FeatureSpec, ...] = ()
    provides: tuple[FeatureSpec, ...] = ()
    options: tuple[Option, ...] = ()

    def __init__(self, config: Any = None) -> None:
        super().__init__()
        self.config = self.Config() if config is None else config

    def context_seconds(self, options: Mapping[str, Any]) -> float | None:
        """How far to each side the input affects the output, so that long input can be cut up.

        None means that the component must see the whole signal at once.
        """
        return None


class Analyzer(Component):
    """Audio (batch, time) at `sample_rate` to measured features of `1 + time // hop` frames."""

    sample_rate: int

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        raise NotImplementedError


class Encoder(Component):
    """Features to a learned representation."""

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        raise NotImplementedError


class Decoder(Component):
    """A representation to synthesis controls."""

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        raise NotImplementedError


class Synth(Component):
    """Controls to audio (batch, time) at `sample_rate`, a hop of it for every frame."""

    sample_rate: int

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        raise NotImplementedError


ROLES = (Analyzer, Encoder, Decoder, Synth)
