"""A model: a checked chain of components."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import torch
from torch import Tensor, nn

from zoo.base.devices import uploaded
from zoo.base.errors import ZooError
from zoo.base.isolation import isolated
from zoo.base.limits import check_duration
from zoo.base.scratch import blocks, joined, storage_of
from zoo.chain.chunking import run_in_chunks
from zoo.chain.curves import timed_curve
from zoo.chain.deferred import Deferred
from zoo.chain.features import Features, FeatureSpec
from zoo.chain.options import FORMANT_SHIFT, PITCH_SHIFT, SEED, Option, resolve_options
from zoo.chain.other_mels.conversion import converted
from zoo.chain.other_mels.presets import (
    PRESETS,
    checked_mel,
    preset_of,
    presets_that_fit,
    takes_presets,
)
from zoo.chain.other_mels.refinement import matched
from zoo.chain.roles import ROLES, SAMPLES, Analyzer, Call, Component, Synth
from zoo.chain.schedule import Signals, run_part, run_to_samples
from zoo.chain.streams import Stream
from zoo.dsp import resample
from zoo.io.audio import Audio, checked_rate, require_finite

# Resampling for an Analyzer rounds up by less than one of its samples.
_ROUNDING_RATE = 8000
_HALF_PRECISION = (torch.float16, torch.bfloat16)
Part = TypeVar("Part", bound=Component)


def _check_chain(components: Mapping[str, Component]) -> None:
    available: dict[str, FeatureSpec] = {}
    for label, component in components.items():
        if not isinstance(component, ROLES):
            raise ZooError(f"{label!r} is not an Analyzer, an Encoder, a Decoder or a Synth.")
        for needed in component.requires:
            if needed.name not in available:
                raise ZooError(f"{label!r} needs {needed.name}, which nothing before it provides.")
            if reason := available[needed.name].mismatch(needed, repr(label)):
                raise ZooError(reason)
        available |= {spec.name: spec for spec in component.provides}
    chain = list(components.values())
    analyzers = sum(isinstance(component, Analyzer) for component in chain)
    if not analyzers or not all(isinstance(component, Analyzer) for component in chain[:analyzers]):
        raise ZooError("a model must start with its Analyzers, and have at least one.")
    if any(isinstance(component, Synth) for component in chain[:-1]):
        raise ZooError("a model may have only one Synth, at its end.")


def _evened(tensors: Signals, specs: Mapping[str, FeatureSpec]) -> Signals:
    """Features of one frame rate, cut to one length. Rounding may have given some a frame more."""
    frames: dict[Fraction, int] = {}
    for name, values in tensors.items():
        rate = specs[name].frame_rate
        frames[rate] = min(values.shape[1], frames.get(rate, values.shape[1]))
    evened = dict(tensors)
    for name, values in tensors.items():
        if values.shape[1] > (wanted := frames[specs[name].frame_rate]):
            is_deferred = isinstance(values, Deferred)
            evened[name] = values.shortened(wanted) if is_deferred else values[:, :wanted]
    return evened


def _output_length(
    features: Features, tensors: Mapping[str, Tensor], specs: Mapping[str, FeatureSpec]
) -> int:
    """The analyzed length, unless frames have since been added or removed."""
    # In ticks that make every duration a whole number. Fractions would be as exact, but slow.
    rates = {name: spec.frame_rate.as_integer_ratio() for name, spec in specs.items()}
    sample_rate = int(features.sample_rate)
    second = math.lcm(_ROUNDING_RATE, sample_rate, *(frames for frames, _ in rates.values()))
    hops = {name: second // frames * seconds for name, (frames, seconds) in rates.items()}
    spans = {name: tensors[name].shape[1] * hop for name, hop in hops.items()}
    rounding, sample = second // _ROUNDING_RATE, second // sample_rate
    if max(spans.values()) - min(spans.values()) > max(hops.values()) + rounding:
        listed = ", ".join(f"{name} {span / second:g} s" for name, span in spans.items())
        raise ZooError(f"the features differ in duration: {listed}.")
    check_duration(max(spans.values()) / second, "the output")
    length = features.length or 0
    if length and all(0 <= spans[name] - length * sample <= hops[name] + rounding for name in hops):
        return length
    return -(-min(spans.values()) // sample)


def _is_to_be_rebuilt(part: Component, features: Features) -> bool:
    can_rebuild = isinstance(part, Analyzer) and type(part).rebuild is not Analyzer.rebuild
    return can_rebuild and any(spec.name not in features for spec in part.provides)


def _rate_advice(spec: FeatureSpec, sample_rate: int) -> str:
    if spec.settings.get("sample_rate") != sample_rate:
        return ""
    return f" That is for a sample_rate of {sample_rate} Hz."


class Model(nn.Module):
    """A chain of labelled components: Analyzers, then any Encoders and Decoders, then a Synth."""

    def __init__(self, components: Mapping[str, Component], name: str = "the model") -> None:
        super().__init__()
        _check_chain(components)
        self.components = nn.ModuleDict(components)
        self.name = name
        self.card = ""
        self.card_origin: tuple[Path, str] | None = None
        """The file that the card came from, beside its pictures, and the text that it then had."""
        self.history: list[dict[str, Any]] = []
        """The training runs behind the weights, oldest first."""
        # Follows `.to()`, so that inputs find the device and dtype even with no weights.
        self.register_buffer("_placement", torch.empty(0), persistent=False)

    @property
    def sample_rate(self) -> int:
        """The rate that the Synth works at, unless it follows the input's."""
        return cast(Synth, list(self._chain())[-1]).sample_rate

    @property
    def options(self) -> dict[str, Option]:
        """The options that the components declare, and `seed`, by name."""
        declared = itertools.chain(*(component.options for component in self._chain()), [SEED])
        return {option.name: option for option in declared}

    @property
    def feature_specs(self) -> dict[str, FeatureSpec]:
        """What `analyze` returns and `synthesize` takes."""
        analyzers = (component for component in self._chain() if isinstance(component, Analyzer))
        return {spec.name: spec for analyzer in analyzers for spec in analyzer.provides}

    def part(self, kind: type[Part]) -> Part:
        """The first component of that class."""
        for component in self._chain():
            if isinstance(component, kind):
                return component
        raise ZooError(f"{self.name} has no {kind.__name__}, which this needs.")

    def with_parts(self, **parts: Component) -> "Model":
        """A new model with these components under their labels. It shares the others."""
        return Model(self._parts() | parts)

    @isolated
    def at_rate(self, sample_rate: int) -> "Model":
        """The same model and weights, with `feature_specs` for input of that rate."""
        own = self._parts()
        parts = {label: part.at_rate(sample_rate) for label, part in own.items()}
        if parts == own:
            return self
        twin = Model(parts, self.name)
        twin.register_buffer("_placement", self.get_buffer("_placement"), persistent=False)
        twin.card, twin.history, twin.training = self.card, self.history, self.training
        twin.card_origin = self.card_origin
        return twin

    @isolated
    def forward(self, audio: Audio, **options: Any) -> Audio:
        """Analyze, then synthesize. The result has the input's rate and shape, ([batch,] time)."""
        call = Call(resolve_options(self.options, options))
        self._require_options(options)  # before the long part
        batch, model = self._batch_of(audio), self.at_rate(audio.sample_rate)
        signals = _evened(
            model._measured(batch, audio.sample_rate, call, run_part), model.feature_specs
        )
        for name in signals:
            if isinstance(signals[name], Tensor):
                require_finite(signals[name], name)
        samples = model._made(signals, call, [batch], audio.sample_rate, batch.shape[1])
        made = Audio(samples if audio.samples.ndim == 2 else samples[0], audio.sample_rate)
        made.timecode_samples = audio.timecode_samples
        return made

    @isolated
    def analyze(self, audio: Audio, **options: Any) -> Features:
        """Run the Analyzers. Each feature is ([batch,] frames[, channels]), as its spec says."""
        batch, call = self._batch_of(audio), Call(resolve_options(self.options, options))
        model = self.at_rate(audio.sample_rate)
        tensors = model._measured(batch, audio.sample_rate, call, run_in_chunks)
        # A feature may be edited in place, which must change neither the audio nor another.
        taken = {storage_of(batch)}
        for name, values in tensors.items():
            if storage_of(values) in taken:
                tensors[name] = joined(block.clone() for block in blocks(values))
            taken.add(storage_of(values))
        if audio.samples.ndim == 1:
            tensors = {name: values[0] for name, values in tensors.items()}
        found = Features(tensors, model.feature_specs, audio.sample_rate, audio.samples.shape[-1])
        found.timecode_samples = audio.timecode_samples
        return found

    def features(
        self, *, sample_rate: int | None = None, **tensors: Tensor | np.ndarray
    ) -> Features:
        """Vouch that tensors from elsewhere, such as your own network, follow `feature_specs`.

        `sample_rate` is that of the audio which they describe, by default the model's.
        """
        rate = self.sample_rate if sample_rate is None else checked_rate(sample_rate)
        return Features(tensors, self.at_rate(rate).feature_specs, rate)

    @isolated
    def synthesize(
        self,
        features: Features | Tensor | np.ndarray,
        *,
        mel_preset: str | None = None,
        **options: Any,
    ) -> Audio:
        """Run everything after the Analyzers. With `mel_preset`, it takes another tool's mel."""
        call = Call(resolve_options(self.options, options))
        if mel_preset is not None:
            return self._from_other_mel(features, mel_preset, options)
        if not isinstance(features, Features):
            raise self._bare_input(features)
        self._require_options(options)
        model = self.at_rate(features.sample_rate)
        absent = [part for part in model._chain() if _is_to_be_rebuilt(part, features)]
        rebuilt = {spec.name for part in absent for spec in part.provides}
        specs = {name: spec for name, spec in model.feature_specs.items() if name not in rebuilt}
        tensors, is_batched = model._checked_batch(features, specs)
        length = _output_length(features, tensors, specs)
        tensors = _evened(tensors, specs)
        for analyzer in absent:
            tensors |= cast(Analyzer, analyzer).rebuild(tensors, call)
        samples = model._made(tensors, call, list(features.values()), features.sample_rate, length)
        made = Audio(samples if is_batched else samples[0], features.sample_rate)
        made.timecode_samples = features.timecode_samples
        return made

    @isolated
    def stream(self, sample_rate: int, **options: Any) -> Stream:
        """Process audio block by block, if every component streams."""
        parts = self.at_rate(checked_rate(sample_rate))._parts()
        if offline := [label for label, part in parts.items() if not part.can_stream]:
            raise ZooError(f"{self.name} does not stream, because its {offline[0]!r} does not.")
        resolve_options(self.options, options)
        self._require_options(options)
        like = self.get_buffer("_placement")
        return Stream(parts, checked_rate(sample_rate), self.options, options, like)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> "Model":
        """Phase and FFTs need more than 16 bits, so a cast to those leaves the weights whole."""

        def keeping_precision(values: Tensor) -> Tensor:
            made = fn(values)
            is_halved = made.dtype in _HALF_PRECISION and made.dtype != values.dtype
            return values.to(made.device) if is_halved else made

        return super()._apply(keeping_precision, recurse)

    def _chain(self) -> Iterator[Component]:
        return cast("Iterator[Component]", iter(self.components.values()))

    def _batch_of(self, audio: Audio) -> Tensor:
        if not isinstance(audio, Audio):
            raise ZooError(
                f"{self.name} takes zoo.Audio(samples, sample_rate), not {type(audio).__name__}."
            )
        require_finite(audio.samples, "the audio")
        return self._place(torch.atleast_2d(audio.samples))

    def _measured(
        self, batch: Tensor, sample_rate: int, call: Call, run: Callable[..., Signals]
    ) -> Signals:
        """What the Analyzers find in `batch`, when `run` runs each."""
        signals: Signals = {}
        at_rate: dict[int, Tensor] = {}
        for component in self._chain():
            if isinstance(component, Analyzer):
                if (rate := component.sample_rate) not in at_rate:
                    at_rate[rate] = resample(batch, sample_rate, rate)
                inputs = {spec.name: signals[spec.name] for spec in component.requires}
                signals |= run(component, inputs | {SAMPLES: at_rate[rate]}, call)
        return signals

    def _made(
        self, signals: Signals, call: Call, callers: list[Tensor], sample_rate: int, length: int
    ) -> Tensor:
        """Audio (batch, length) at `sample_rate`, from `signals`, which it uses up."""
        parts = [part for part in self._chain() if not isinstance(part, Analyzer)]
        samples = run_to_samples(parts, signals, call, callers)
        samples = resample(samples, self.sample_rate, sample_rate, length)
        require_finite(samples, f"the features are out of range: the output of {self.name}")
        return samples

    def _from_other_mel(self, given: Any, name: str, options: Mapping[str, Any]) -> Audio:
        if not takes_presets(specs := self.feature_specs):
            raise ZooError(
                f"{self.name} needs {', '.join(specs)}, so a mel preset cannot serve it."
            )
        if isinstance(given, Features):
            raise ZooError("these features carry their own settings, and need no mel preset.")
        mel, preset, options = checked_mel(given, name), PRESETS[name], dict(options)
        curves = [
            key for key, value in options.items() if self.options[key].curve and value is not None
        ]
        for key in curves:
            value = self.options[key].check(options[key])
            options[key] = timed_curve(value, key, preset.frame_seconds(mel.shape[-2]))
        draft = self.synthesize(converted(mel, preset, specs["mel"]), **options)
        is_moved = curves or any(options.get(shift.name) for shift in (PITCH_SHIFT, FORMANT_SHIFT))
        # Matching their mel would undo a shift.
        if is_moved or preset == preset_of(specs["mel"]):
            return draft
        return matched(draft, mel, preset, self.sample_rate / 2)

    def _bare_input(self, given: Any) -> ZooError:
        advice = "Pass what model.analyze returns, or vouch for it with model.features(name=...)."
        if takes_presets(self.feature_specs) and isinstance(given, Tensor | np.ndarray):
            advice = (
                "For another tool's mel, give --mel-preset (mel_preset= in Python). "
                f"{presets_that_fit(tuple(given.shape))} "
                "Vouch for this model's own with model.features(mel=...)."
            )
        return ZooError(f"a bare array does not say how it was computed. {advice}")

    def _require_options(self, given: Mapping[str, Any]) -> None:
        for name, option in self.options.items():
            if option.required and given.get(name) is None:
                raise ZooError(f"{self.name} needs the option {name}: {option.help}.")

    def _parts(self) -> dict[str, Component]:
        return dict(zip(self.components, self._chain(), strict=True))

    def _place(self, values: Tensor) -> Tensor:
        like = self.get_buffer("_placement")
        return uploaded(values, like.device).to(like).contiguous()

    def _checked_batch(
        self, features: Features, specs: Mapping[str, FeatureSpec]
    ) -> tuple[dict[str, Tensor], bool]:
        """The features with a batch axis, and whether they came with one."""
        advice = f"Run `zoo analyze {self.name}` on the audio."
        tensors, batch_shapes = {}, set()
        for name, needed in specs.items():
            if name not in features:
                raise ZooError(f"{self.name} needs the feature {name}. {advice}")
            if reason := features.specs[name].mismatch(needed, self.name):
                raise ZooError(f"{reason} {advice}")
            values = features[name]
            channels = () if needed.channels is None else (needed.channels,)
            time_axis = values.ndim - 1 - len(channels)
            fits = time_axis in (0, 1) and values.shape[time_axis + 1 :] == channels
            if not fits or values.numel() == 0:
                axes = ", ".join(map(str, ("frames", *channels)))
                raise ZooError(
                    f"{name} must be ({axes}) or (batch, {axes}) with at least one frame, "
                    f"not {tuple(values.shape)}.{_rate_advice(needed, features.sample_rate)}"
                )
            tensors[name] = self._place(values if time_axis else values[None])
            require_finite(tensors[name], name)
            batch_shapes.add(values.shape[:time_axis])
        if len(batch_shapes) > 1:
            raise ZooError("the features differ in batch size.")
        return tensors, bool(batch_shapes.pop())
