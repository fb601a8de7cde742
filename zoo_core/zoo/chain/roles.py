"""The four roles that a model's components play."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from types import MappingProxyType
from typing import Any, ClassVar, Self

import torch
from torch import Tensor, nn

from zoo.base.errors import ZooError
from zoo.chain.edits.bends import BEND, Bend
from zoo.chain.features import FeatureSpec
from zoo.chain.options import Option
from zoo.chain.recurrence import pass_gradients_in_eval_mode
from zoo.dsp.noise import noise_like

SAMPLES = "samples"
"""Audio's name among a component's inputs or outputs."""
NOMINAL_RATE = 24_000
_FOLLOWED_RATES = (8_000, 192_000)


@dataclass(frozen=True)
class Call:
    """What a component knows about the call that it is part of."""

    options: Mapping[str, Any] = field(default_factory=dict)
    start_seconds: Fraction = Fraction(0)
    """Where this chunk starts in the whole signal."""
    bfloat16: bool = False
    features: Mapping[str, Tensor] = field(default_factory=dict)
    """For an Analyzer: what it `requires` of the Analyzers before it."""
    rows: tuple[tuple[Fraction, int], ...] = ()
    """Where clips share a pass: the seconds at which each row starts in its clip, and its seed."""

    @property
    def bend(self) -> Bend | None:
        """How tuning, a melody or a harmony moves the pitch. `bent` applies it."""
        return self.options.get(BEND)

    def bent(
        self,
        shifted_hz: Tensor,
        own_hz: Tensor,
        frame_rate: float | Fraction,
        first_seconds: float = 0.0,
    ) -> Tensor:
        """`shifted_hz` (batch, frames) with the call's edits, or if there are none that tensor.

        `own_hz` is the take's pitch, before `pitch_shift`. Frame 0 lies at `first_seconds`.
        """
        if self.bend is None:
            return shifted_hz
        seconds = torch.arange(own_hz.shape[1], device="cpu").double() / float(frame_rate)
        seconds += first_seconds + float(self.start_seconds)
        return shifted_hz * self.bend.ratios(own_hz, seconds)

    def noise(
        self, length: int, sample_rate: int | Fraction, like: Tensor, stream: int = 0
    ) -> Tensor:
        """Seeded unit white noise (1, length), the same however the signal is batched or cut.

        A component that `shares_passes` may get (batch, length).
        """
        if self.rows:
            starts = [
                (round((self.start_seconds + at) * sample_rate), seed) for at, seed in self.rows
            ]
            return torch.stack([noise_like(at, length, seed, stream, like) for at, seed in starts])
        # `torch.compile` cannot multiply fractions, and traces only whole signals.
        start = round(self.start_seconds * sample_rate) if self.start_seconds.numerator else 0
        return noise_like(start, length, self.options.get("seed", 0), stream, like)[None]

    def autocast(self, like: Tensor) -> torch.autocast:
        """Wrap networks in this, and no signal processing: training may run them in bfloat16."""
        kind = like.device.type if torch.amp.is_autocast_available(like.device.type) else "cpu"
        return torch.autocast(kind, torch.bfloat16, enabled=self.bfloat16)


@dataclass(frozen=True)
class NoSettings:
    """The config of a component that has none."""


class ComponentStream:
    """The state of one component in one stream."""

    latency_samples: int = 0
    """The most by which its output lags its input, in samples at the stream's rate."""

    def process(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """The next frames (1, frames, ...) of each input, to those of each output that are ready.

        There may be none of either. Joined, the outputs are what the component's `forward` gives.
        """
        raise NotImplementedError

    def finish(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Like `process`, for the last input: it also gives all that was held back.

        Unless every component of a chain has this, its stream is flushed with silence.
        """
        raise NotImplementedError

    def delay_samples(self, input_delays: Mapping[str, int]) -> int:
        """How far the output lags the stream's input, given how far each of its inputs does."""
        return max(input_delays.values(), default=0) + self.latency_samples


class Component(nn.Module):
    """A link of a model's chain. Subclass one of the four roles, not this."""

    Config: ClassVar[type] = NoSettings
    """A dataclass of JSON values, each with a default."""
    requires: tuple[FeatureSpec, ...] = ()
    provides: tuple[FeatureSpec, ...] = ()
    options: tuple[Option, ...] = ()
    not_differentiable: Mapping[str, str] = MappingProxyType({})
    """The inputs, parameters and submodules that get no gradient, each with the reason."""
    reads_in_chunks: tuple[str, ...] = ()
    """For one that sees the whole signal: inputs that it only returns or gives to `run_in_chunks`.

    Of a long take, those need not be stored.
    """
    max_real_time_factor: float = 1.0
    """Seconds of work for a second of audio on one thread, with room for slower machines."""
    compiles: bool = True
    """Whether a caller's `torch.compile` should trace it. One that searches or samples says no."""
    bends: bool = False
    """Whether it passes the pitch that `pitch_shift` gives through `call.bent`.

    Its model then has the options for tuning, harmonies, a given melody and tempo.
    """
    shares_passes: bool = False
    """Whether clips of different lengths and options may go through it together, on a GPU.

    It must read only its own `options`, and use the seed and `start_seconds` only through
    `call.noise`, which then has a row for each clip. If it has no `context_seconds`, it must not
    look ahead.
    """

    def __init__(self, config: Any = None) -> None:
        super().__init__()
        self.config = self.Config() if config is None else config

    def train(self, mode: bool = True) -> Self:
        """As in torch. Recurrent networks pass gradients in eval mode too, also under cuDNN."""
        pass_gradients_in_eval_mode(self)
        return super().train(mode)

    def context_seconds(self, options: Mapping[str, Any]) -> float | None:
        """How far to each side the input affects the output, so that long input can be cut up.

        None means that the component must see the whole signal at once.
        """
        return None

    def finisher(self, call: Call) -> Callable[[Tensor, Tensor, int], Tensor] | None:
        """Any last step of a call on audio, for what the features cannot hold.

        It gets the output and the input, both (batch, time), and their rate, and gives the output.
        """
        return None

    def at_rate(self, sample_rate: int) -> Self:
        """What stands in for this component when the model's input has that rate."""
        return self

    def stream(self, sample_rate: int, call: Call) -> ComponentStream:
        """Override this to stream. Raise ZooError for a rate that the component cannot work at."""
        raise ZooError(f"{type(self).__name__} does not stream.")

    @property
    def can_stream(self) -> bool:
        """Whether it overrides `stream`."""
        return type(self).stream is not Component.stream

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the signals that it reads."""
        required = tuple(spec.name for spec in self.requires)
        return (SAMPLES, *required) if isinstance(self, Analyzer) else required


class FollowsRate(Component):
    """A mixin for a role whose config has `sample_rate`, where 0 means the input's own rate."""

    sample_rate: int

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        self.sample_rate = self.config.sample_rate or NOMINAL_RATE
        if not _FOLLOWED_RATES[0] <= self.sample_rate <= _FOLLOWED_RATES[1]:
            raise ValueError("sample_rate must be 0, or from {} to {}".format(*_FOLLOWED_RATES))
        self.declare()

    def declare(self) -> None:
        """Set `requires` and `provides` for `self.sample_rate`.

        All rates share one set of weights, buffers and submodules, so assign none here.
        """
        raise NotImplementedError

    def at_rate(self, sample_rate: int) -> Self:
        """A twin that shares the weights and works at that rate, unless the config fixes one."""
        sample_rate = min(max(sample_rate, _FOLLOWED_RATES[0]), _FOLLOWED_RATES[1])
        if self.config.sample_rate or sample_rate == self.sample_rate:
            return self
        twin = copy.copy(self)
        twin.sample_rate = sample_rate
        twin.declare()
        return twin


class Analyzer(Component):
    """The role that measures features of audio, such as its mel spectrogram or its pitch."""

    sample_rate: int

    def rebuild(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Optional: what it `provides`, from the other Analyzers' features and with no audio.

        Features that were stored before it joined a model's chain then still synthesize.
        """
        raise NotImplementedError

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """Measure `samples` (batch, time), which are at `sample_rate`.

        Each feature that it `provides` is (batch, 1 + time // hop[, channels]).
        """
        raise NotImplementedError


class Encoder(Component):
    """The role that turns features into a learned representation, such as phone posteriors."""

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Encode what it `requires` as what it `provides`, each (batch, frames[, channels])."""
        raise NotImplementedError


class Decoder(Component):
    """The role that turns a representation into synthesis controls, such as a spectral envelope."""

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Decode what it `requires` into what it `provides`, each (batch, frames[, channels])."""
        raise NotImplementedError


class Synth(Component):
    """The role that turns controls into audio. It ends its chain."""

    sample_rate: int
    keeps_pitch_hz: tuple[float, float] | None = None
    """The range in which a held vowel comes out of the model at its own pitch, if there is one."""

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Turn controls (batch, frames[, channels]) into audio (batch, frames * hop)."""
        raise NotImplementedError


ROLES = (Analyzer, Encoder, Decoder, Synth)
