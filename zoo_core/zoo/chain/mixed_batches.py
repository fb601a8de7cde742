"""A model's three calls, for a batch whose clips differ in length or in options.

Clips that are alike go through the plain call together, so each gets what it would get alone.
On a GPU, components that allow it take all clips at once instead.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Protocol, cast

import torch
from torch import Tensor

from zoo.chain.clips import Clips, in_groups, rows_of
from zoo.chain.features import Features, FeatureSpec
from zoo.chain.given_features import output_length
from zoo.chain.options import Option
from zoo.chain.other_mels.presets import PRESETS
from zoo.chain.roles import SAMPLES, Analyzer, Call, Component, Synth
from zoo.chain.schedule import finished
from zoo.chain.shared_passes import can_share, run_shared
from zoo.dsp import resample
from zoo.io.audio import Audio
from zoo.io.padding import padded, silenced


class _Model(Protocol):
    @property
    def options(self) -> dict[str, Option]: ...
    @property
    def feature_specs(self) -> dict[str, FeatureSpec]: ...
    @property
    def chain(self) -> list[Component]: ...
    def place(self, values: Tensor) -> Tensor: ...
    def forward(self, audio: Audio, **options: Any) -> Any: ...
    def analyze(self, audio: Audio, **options: Any) -> Features: ...
    def synthesize(self, features: Any, *, mel_preset: Any = None, **options: Any) -> Audio: ...


def _synthesis(model: _Model) -> list[Component]:
    return [part for part in model.chain if not isinstance(part, Analyzer)]


def _may_share(model: _Model) -> bool:
    """On the CPU, padding would only add work."""
    is_on_cpu = model.place(torch.empty(0)).is_cpu
    return not is_on_cpu and all(part.shares_passes for part in _synthesis(model))


def audio_clips(model: _Model, audio: Audio, options: Mapping[str, Any]) -> Clips:
    """The checked options of each clip of `audio`."""
    first = cast(Analyzer, model.chain[0])
    per_sample = first.provides[0].frame_rate / first.sample_rate
    *frames, total = (
        1 + math.floor(-(-count * first.sample_rate // audio.sample_rate) * per_sample)
        for count in (*audio.sample_counts(), audio.samples.shape[-1])
    )
    return Clips.of(model.options, options, frames, total)


def _joined_audio(batch: Tensor, rate: int, lengths: Sequence[int] | None, is_batch: bool) -> Audio:
    return Audio(batch, rate, lengths) if is_batch else Audio(batch[0], rate)


def analyzed(model: _Model, audio: Audio, options: Mapping[str, Any]) -> Features:
    """Features with zeros for their padding, and as many frames as the padded `audio` has."""
    counts, rate, width = audio.sample_counts(), audio.sample_rate, audio.samples.shape[-1]
    batch = model.place(torch.atleast_2d(audio.samples)).unbind()
    rows = in_groups(
        audio_clips(model, audio, options),
        counts,
        batch[:1],
        lambda own, chosen: model.analyze(
            Audio(rows_of(batch, own, counts[own[0]]), rate), **chosen
        ),
    )
    specs, tensors = model.feature_specs, {}
    for name, own in rows.items():
        per_sample = specs[name].frame_rate / rate
        spare = math.floor(width * per_sample) - math.floor(max(counts) * per_sample)
        whole = padded(own, max(map(len, own)) + spare)
        tensors[name] = whole if audio.samples.ndim == 2 else whole[0]
    features = Features(tensors, specs, rate, width)
    if audio.lengths is not None:
        features.lengths = {name: [len(row) for row in own] for name, own in rows.items()}
        features.audio_lengths = counts
    return features


def _each_finished(model: _Model, made: Audio, audio: Audio, options: Mapping[str, Any]) -> Audio:
    calls = [Call(own) for own in audio_clips(model, audio, options).options]
    if not any(part.finisher(call) for part in model.chain for call in calls):
        return made
    rate, clips = audio.sample_rate, zip(made.clips(), audio.clips(), calls, strict=True)
    rows = [
        finished(model.chain, own.samples[None], model.place(take.samples)[None], rate, call)[0]
        for own, take, call in clips
    ]
    lengths = None if audio.lengths is None else audio.sample_counts()
    return _joined_audio(
        padded(rows, audio.samples.shape[-1]), rate, lengths, audio.samples.ndim == 2
    )


def converted_audio(model: _Model, audio: Audio, options: Mapping[str, Any]) -> Audio:
    """From audio to audio of the same shape and lengths."""
    if _may_share(model):
        others = {option.name for part in _synthesis(model) for option in part.options}
        others -= {
            own.name for part in model.chain[: -len(_synthesis(model))] for own in part.options
        }
        own = {name: value for name, value in options.items() if name not in others}
        made_at_once = model.synthesize(model.analyze(audio, **own), **options)
        return _each_finished(model, made_at_once, audio, options)
    counts, rate = audio.sample_counts(), audio.sample_rate
    batch = model.place(torch.atleast_2d(audio.samples)).unbind()

    def run(rows: list[int], chosen: dict[str, Any]) -> dict[str, Tensor]:
        clips = Audio(rows_of(batch, rows, counts[rows[0]]), rate)
        return {SAMPLES: model.forward(clips, **chosen).samples}

    made = in_groups(audio_clips(model, audio, options), counts, batch[:1], run)[SAMPLES]
    lengths = None if audio.lengths is None else counts
    whole = padded(made, audio.samples.shape[-1])
    return _joined_audio(whole, rate, lengths, audio.samples.ndim == 2)


def _in_shared_passes(
    parts: Sequence[Component], signals: dict[str, Tensor], seconds: list[Fraction], clips: Clips
) -> Tensor:
    """Audio at the Synth's rate, with silence for its padding."""
    for part in parts:
        signals |= run_shared(part, {name: signals[name] for name in part.inputs}, seconds, clips)
    rate = cast(Synth, parts[-1]).sample_rate
    return silenced(signals[SAMPLES], [int(own * rate) for own in seconds])


def synthesized(
    model: _Model,
    features: Features,
    tensors: Mapping[str, Tensor],
    is_batch: bool,
    options: Mapping[str, Any],
) -> Audio:
    """From `features`, of which the model reads `tensors` (batch, frames, ...), to audio."""
    specs, rate = {name: features.specs[name] for name in tensors}, features.sample_rate
    totals = {name: values.shape[1] for name, values in tensors.items()}
    counts = {name: features.frame_counts(name) if is_batch else (totals[name],) for name in specs}
    sizes = [dict(zip(counts, own, strict=True)) for own in zip(*counts.values(), strict=True)]
    analyzed_lengths = features.audio_lengths or (
        [None if features.is_padded else features.length] * len(sizes)
    )
    lengths = [
        output_length(frames, specs, rate, length)
        for frames, length in zip(sizes, analyzed_lengths, strict=True)
    ]
    width = features.length if features.audio_lengths else None
    width = max(width or output_length(totals, specs, rate, features.length), *lengths)
    first, parts = next(iter(specs)), _synthesis(model)
    clips = Clips.of(model.options, options, counts[first], totals[first])
    seconds = [count / specs[first].frame_rate for count in counts[first]]
    is_even = specs.keys() == model.feature_specs.keys() and all(
        (specs[name].frame_rate, counts[name]) == (specs[first].frame_rate, counts[first])
        for name in specs
    )
    if _may_share(model) and is_even and all(can_share(part, seconds) for part in parts):
        samples = _in_shared_passes(parts, dict(tensors), seconds, clips)
        whole = silenced(
            resample(samples, cast(Synth, parts[-1]).sample_rate, rate, width), lengths
        )
    else:
        batches = {name: values.unbind() for name, values in tensors.items()}

        def run(rows: list[int], chosen: dict[str, Any]) -> dict[str, Tensor]:
            own = {name: rows_of(batches[name], rows, counts[name][rows[0]]) for name in specs}
            alike = Features(own, specs, rate, analyzed_lengths[rows[0]])
            return {SAMPLES: model.synthesize(alike, **chosen).samples}

        keys = [(*frames.values(), length) for frames, length in zip(sizes, lengths, strict=True)]
        whole = padded(in_groups(clips, keys, list(tensors.values()), run)[SAMPLES], width)
    return _joined_audio(whole, rate, lengths if features.is_padded else None, is_batch)


def from_other_mels(
    model: _Model,
    mel: Tensor,
    name: str,
    frames: Sequence[int] | None,
    options: Mapping[str, Any],
) -> Audio:
    """From another tool's mel ([batch,] frames, bands), with so many `frames` in each clip."""
    preset, batch = PRESETS[name], (mel if mel.ndim == 3 else mel[None]).unbind()
    counts = frames or [mel.shape[-2]] * len(batch)

    def run(rows: list[int], chosen: dict[str, Any]) -> dict[str, Tensor]:
        own = rows_of(batch, rows, counts[rows[0]]).mT
        return {SAMPLES: model.synthesize(own, mel_preset=name, **chosen).samples}

    made = in_groups(
        Clips.of(model.options, options, counts, mel.shape[-2]), counts, [model.place(mel)], run
    )[SAMPLES]
    whole = padded(made, mel.shape[-2] * preset.hop_length)
    lengths = frames and [len(row) for row in made]
    return _joined_audio(whole, preset.sample_rate, lengths, mel.ndim == 3)
