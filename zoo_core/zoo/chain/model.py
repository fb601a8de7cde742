"""A model: a checked chain of components."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import torch
from torch import Tensor, nn

from zoo.base.devices import uploaded
from zoo.base.errors import ZooError
from zoo.base.isolation import compilable, isolated
from zoo.base.scratch import blocks, joined, storage_of
from zoo.chain import mixed_batches
from zoo.chain.chunking import run_in_chunks
from zoo.chain.clips import options_vary
from zoo.chain.each_channel import each_channel
from zoo.chain.edits.harmony import LEAD
from zoo.chain.edits.options import asked_edits, offered_edits, refuse_edits
from zoo.chain.edits.render import edited_audio, edited_stems
from zoo.chain.features import Features, FeatureSpec
from zoo.chain.given_features import checked_batch, evened, output_length
from zoo.chain.options import SEED, Option, resolve_options
from zoo.chain.other_mels.synthesis import bare_input_error, from_other_mel
from zoo.chain.roles import SAMPLES, Analyzer, Call, Component, Synth
from zoo.chain.schedule import Signals, finished, run_first, run_part, run_to_samples
from zoo.chain.streams import Stream
from zoo.chain.tracing import stays_itself, traced_if_fit, untraced
from zoo.chain.wiring import check_chain
from zoo.dsp import resample
from zoo.io.audio import Audio, checked_rate, require_finite
from zoo.io.padding import Lengths

_HALF_PRECISION = (torch.float16, torch.bfloat16)
_START_SECONDS = Fraction(0)  # `torch.compile` can read a fraction, but not make one
Part = TypeVar("Part", bound=Component)


def _is_to_be_rebuilt(part: Component, features: Features) -> bool:
    can_rebuild = isinstance(part, Analyzer) and type(part).rebuild is not Analyzer.rebuild
    return can_rebuild and any(spec.name not in features for spec in part.provides)


def _unshared(tensors: Signals, audio: Tensor) -> Signals:
    """A feature may be edited in place, which must change neither the audio nor another."""
    if torch.compiler.is_dynamo_compiling():
        return {name: values.clone() for name, values in tensors.items()}
    taken, own = {storage_of(audio)}, dict(tensors)
    for name, values in tensors.items():
        if storage_of(values) in taken:
            own[name] = joined(block.clone() for block in blocks(values))
        taken.add(storage_of(values))
    return own


class Model(nn.Module):
    """A chain of labelled components: Analyzers, then any Encoders and Decoders, then a Synth.

    One that has no Synth gives features: those of its Analyzers, and of all that follows them.
    """

    def __init__(self, components: Mapping[str, Component], name: str = "the model") -> None:
        super().__init__()
        check_chain(components)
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
    def chain(self) -> list[Component]:
        """The components, in their order."""
        return cast("list[Component]", list(self.components.values()))

    @property
    def makes_audio(self) -> bool:
        """Whether it ends in a Synth."""
        return isinstance(self.chain[-1], Synth)

    @property
    def sample_rate(self) -> int:
        """The rate of the Synth, or else of the first Analyzer, unless that follows the input's."""
        return cast(Synth, self.chain[-1 if self.makes_audio else 0]).sample_rate

    @property
    def options(self) -> dict[str, Option]:
        """All that a call takes: `declared_options`, and the edits if a component `bends`."""
        declared = self.declared_options
        can_bend = any(part.bends for part in self._synthesis())
        return declared | offered_edits(declared) if can_bend else declared

    @property
    def declared_options(self) -> dict[str, Option]:
        """The options that the components declare, and `seed`, by name."""
        declared = [option for component in self.chain for option in component.options]
        return {option.name: option for option in (*declared, SEED)}

    @property
    def feature_specs(self) -> dict[str, FeatureSpec]:
        """What `analyze` returns and `synthesize` takes."""
        return {spec.name: spec for part in self._analysis() for spec in part.provides}

    def part(self, kind: type[Part]) -> Part:
        """The first component of that class."""
        for component in self.chain:
            if isinstance(component, kind):
                return component
        raise ZooError(f"{self.name} has no {kind.__name__}, which this needs.")

    def with_parts(self, **parts: Component) -> "Model":
        """A new model with these components under their labels. It shares the others."""
        return Model(self._parts() | parts)

    def at_rate(self, sample_rate: int) -> "Model":
        """The same model and weights, with `feature_specs` for input of that rate."""
        if all(stays_itself(part, sample_rate) for part in self.chain):
            return self
        return self._twin_at(sample_rate)

    @isolated
    def _twin_at(self, sample_rate: int) -> "Model":
        own = self._parts()
        parts = {label: part.at_rate(sample_rate) for label, part in own.items()}
        if parts == own:
            return self
        twin = Model(parts, self.name)
        twin.register_buffer("_placement", self.get_buffer("_placement"), persistent=False)
        twin.card, twin.history, twin.training = self.card, self.history, self.training
        twin.card_origin = self.card_origin
        return twin

    @compilable
    def forward(self, audio: Audio, **options: Any) -> Any:
        """Analyze, then synthesize `Audio` of the input's rate, shape ([batch,] time) and lengths.

        An option may be a list or a tensor, with a value for each clip of a batch. A model that
        has no Synth gives the `Features` of `analyze`.
        """
        if not self.makes_audio:
            return self.analyze(audio, **options)
        self._require_audio(audio)
        if audio.rows_are_channels:
            return untraced(each_channel, lambda one: {"": self.forward(one, **options)}, audio)[""]
        model, rate = self.at_rate(audio.sample_rate), audio.sample_rate
        if self._edits(options):
            self._require_options(options)
            made = untraced(edited_audio, model, audio, options)
        elif audio.lengths is not None or options_vary(self.options, options):
            made = untraced(mixed_batches.converted_audio, model, audio, options)
        else:
            call = self._call(options)
            self._require_options(options)  # before the long part
            batch = self._batch_of(audio)
            measure = traced_if_fit(model._for_synthesis, model._analysis(), batch.shape[1], rate)
            samples = model._made(measure(batch, rate, call), call, [batch], rate, batch.shape[1])
            samples = finished(model.chain, samples, batch, rate, call)
            made = Audio(samples if audio.samples.ndim == 2 else samples[0], rate)
        return made.inherit(audio)

    @isolated
    def stems(self, audio: Audio, **options: Any) -> dict[str, Audio]:
        """The voices that a call mixes: "lead", and one such as "+3" for each of `harmony`."""
        self.require_synth()
        self._require_audio(audio)
        if not self._edits(options):
            return {LEAD: self.forward(audio, **options)}
        if audio.rows_are_channels:
            return each_channel(lambda one: self.stems(one, **options), audio)
        self._require_options(options)
        made = edited_stems(self.at_rate(audio.sample_rate), audio, options)
        return {name: voice.inherit(audio) for name, voice in made.items()}

    @compilable
    def analyze(self, audio: Audio, **options: Any) -> Features:
        """Run the Analyzers. Each feature is ([batch,] frames[, channels]), as its spec says."""
        self._require_audio(audio)
        model, rate = self.at_rate(audio.sample_rate), audio.sample_rate
        if audio.lengths is not None or options_vary(self.options, options):
            found = untraced(mixed_batches.analyzed, model, audio, options)
        else:
            batch, call = self._batch_of(audio), self._call(options)
            if not self.makes_audio:
                self._require_options(options)
            measure = traced_if_fit(model._measured, model._analysis(), batch.shape[1], rate)
            tensors = _unshared(measure(batch, rate, call, run_in_chunks), batch)
            if audio.samples.ndim == 1:
                tensors = {name: values[0] for name, values in tensors.items()}
            found = Features(tensors, model.feature_specs, rate, audio.samples.shape[-1])
        found.timecode_samples = audio.timecode_samples
        return found

    def features(
        self,
        *,
        sample_rate: int | None = None,
        lengths: Lengths | Mapping[str, Lengths] | None = None,
        **tensors: Tensor | np.ndarray,
    ) -> Features:
        """Vouch that tensors from elsewhere, such as your own network, follow `feature_specs`.

        `sample_rate` is that of the audio which they describe, by default the model's. For a padded
        batch, `lengths` gives each clip's frames, as `Features.lengths` does.
        """
        rate = self.sample_rate if sample_rate is None else checked_rate(sample_rate)
        features = Features(tensors, self.at_rate(rate).feature_specs, rate)
        if lengths is not None:
            features.lengths = lengths
        return features

    @compilable
    def synthesize(
        self,
        features: Features | Tensor | np.ndarray,
        *,
        mel_preset: str | None = None,
        lengths: Lengths | None = None,
        **options: Any,
    ) -> Audio:
        """Run everything after the Analyzers.

        With `mel_preset` it takes another tool's mel, and `lengths` gives each clip's frames.
        """
        self.require_synth()
        refuse_edits(self._edits(options), "on features")
        if mel_preset is not None:
            return untraced(from_other_mel, self, features, mel_preset, lengths, options)
        if not isinstance(features, Features):
            raise bare_input_error(self, features)
        if lengths is not None:
            raise ZooError("features carry their own lengths. Give them to model.features.")
        self._require_options(options)
        model, rate = self.at_rate(features.sample_rate), int(features.sample_rate)
        absent = [part for part in model.chain if _is_to_be_rebuilt(part, features)]
        rebuilt = {spec.name for part in absent for spec in part.provides}
        specs = {name: spec for name, spec in model.feature_specs.items() if name not in rebuilt}
        tensors, is_batch = checked_batch(features, specs, self.name)
        tensors = {name: self.place(values) for name, values in tensors.items()}
        if features.is_padded or options_vary(self.options, options):
            made = untraced(mixed_batches.synthesized, model, features, tensors, is_batch, options)
        else:
            call = self._call(options)
            for name in tensors:
                require_finite(tensors[name], name)
            frames = {name: values.shape[1] for name, values in tensors.items()}
            length = output_length(frames, specs, rate, features.length)
            tensors = evened(tensors, specs)
            for analyzer in absent:
                tensors |= untraced(cast(Analyzer, analyzer).rebuild, tensors, call)
            samples = model._made(
                tensors, call, [features[name] for name in features], rate, length
            )
            made = Audio(samples if is_batch else samples[0], rate)
        made.timecode_samples = features.timecode_samples
        return made

    def require_synth(self) -> None:
        """Refuse a model that gives features, where audio is wanted."""
        if not self.makes_audio:
            raise ZooError(
                f"{self.name} has no Synth, so it gives features and no audio. Use `zoo analyze`."
            )

    def place(self, values: Tensor) -> Tensor:
        """`values` on the model's device, and in its precision."""
        like = self.get_buffer("_placement")
        return uploaded(values, like.device).to(like).contiguous()

    @isolated
    def stream(self, sample_rate: int, **options: Any) -> Stream:
        """Process audio block by block, if every component streams."""
        self.require_synth()
        parts = self.at_rate(checked_rate(sample_rate))._parts()
        if offline := [label for label, part in parts.items() if not part.can_stream]:
            raise ZooError(f"{self.name} does not stream, because its {offline[0]!r} does not.")
        resolve_options(self.options, options)
        refuse_edits(self._edits(options), "in a stream")
        self._require_options(options)
        like = self.get_buffer("_placement")
        own = {name: options[name] for name in options.keys() & self.declared_options.keys()}
        return Stream(parts, checked_rate(sample_rate), self.declared_options, own, like)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> "Model":
        """Phase and FFTs need more than 16 bits, so a cast to those leaves the weights whole."""

        def keeping_precision(values: Tensor) -> Tensor:
            made = fn(values)
            is_halved = made.dtype in _HALF_PRECISION and made.dtype != values.dtype
            return values.to(made.device) if is_halved else made

        return super()._apply(keeping_precision, recurse)

    def _analysis(self) -> list[Component]:
        """The components that `analyze` runs."""
        if not self.makes_audio:
            return self.chain
        return [part for part in self.chain if isinstance(part, Analyzer)]

    def _synthesis(self) -> list[Component]:
        """The components that `synthesize` runs."""
        return self.chain[len(self._analysis()) :]

    def _call(self, options: Mapping[str, Any]) -> Call:
        return Call(resolve_options(self.options, options), _START_SECONDS)

    def _edits(self, options: Mapping[str, Any]) -> list[str]:
        return asked_edits(self.options, self.declared_options, options) if options else []

    def _sung(self, audio: Audio, voices: Sequence[Mapping[str, Any]]) -> Iterator[Tensor]:
        """Audio (1, time) for the options of each voice. They share all that precedes the bend."""
        batch, rate, parts = self._batch_of(audio), audio.sample_rate, self._synthesis()
        shared = next(index for index, part in enumerate(parts) if part.bends)
        signals = self._for_synthesis(batch, rate, Call(voices[0]))
        run_first(shared, parts, signals, Call(voices[0]), [batch])
        for options in voices:
            is_last = options is voices[-1]
            own, kept = (signals, []) if is_last else (dict(signals), [*signals.values()])
            made = self._made(own, Call(options), [batch, *kept], rate, batch.shape[1], shared)
            yield finished(parts, made, batch, rate, Call(options))

    def _require_audio(self, audio: Audio) -> None:
        if not isinstance(audio, Audio):
            raise ZooError(
                f"{self.name} takes zoo.Audio(samples, sample_rate), not {type(audio).__name__}."
            )

    def _batch_of(self, audio: Audio) -> Tensor:
        require_finite(audio.samples, "the audio")
        return self.place(torch.atleast_2d(audio.samples))

    def _measured(
        self, batch: Tensor, sample_rate: int, call: Call, run: Callable[..., Signals]
    ) -> Signals:
        """What the analysis finds in `batch`, when `run` runs each of its components."""
        signals: Signals = {}
        at_rate: dict[int, Tensor] = {}
        for component in self._analysis():
            inputs = {spec.name: signals[spec.name] for spec in component.requires}
            if isinstance(component, Analyzer):
                if (rate := component.sample_rate) not in at_rate:
                    at_rate[rate] = resample(batch, sample_rate, rate)
                inputs[SAMPLES] = at_rate[rate]
            else:
                inputs = evened(inputs, {spec.name: spec for spec in component.requires})
            signals |= run(component, inputs, call)
        return signals

    def _for_synthesis(self, batch: Tensor, sample_rate: int, call: Call) -> Signals:
        signals = evened(self._measured(batch, sample_rate, call, run_part), self.feature_specs)
        for name in signals:
            if isinstance(signals[name], Tensor):
                require_finite(signals[name], name)
        return signals

    def _made(
        self,
        signals: Signals,
        call: Call,
        callers: list[Tensor],
        sample_rate: int,
        length: int,
        done: int = 0,
    ) -> Tensor:
        """Audio (batch, length) at `sample_rate`, from `signals`, which it uses up.

        So many of the components after the Analyzers are `done` already.
        """
        parts = self._synthesis()[done:]
        run = traced_if_fit(run_to_samples, parts, length, sample_rate)
        samples = resample(
            run(parts, signals, call, callers), self.sample_rate, sample_rate, length
        )
        require_finite(samples, f"the features are out of range: the output of {self.name}")
        return samples

    def _require_options(self, given: Mapping[str, Any]) -> None:
        for name, option in self.options.items():
            if option.required and given.get(name) is None:
                raise ZooError(f"{self.name} needs the option {name}: {option.help}.")

    def _parts(self) -> dict[str, Component]:
        return dict(zip(self.components, self.chain, strict=True))
