"""A clip comes out of a batch as it does alone, whatever the others' lengths and options."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import torch
from torch import Tensor

from zoo import Audio, Features
from zoo.chain.chunking import common_grid, signal_rates
from zoo.chain.clips import Clips
from zoo.chain.roles import SAMPLES
from zoo.chain.shared_passes import run_shared
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.differentiation import gradients_of, reaches_the_output
from zoo_conformance.option_values import everyday_value, is_numeric
from zoo_conformance.signals import difference_db, phrase, show_difference, vowel
from zoo_conformance.subject import Signals, Subject

_TOLERANCE_DB, _LEAK_TOLERANCE_DB = -40, -80
_SECONDS = 0.3
_STATELESS = "Keep nothing between calls, and see whether `shares_passes` is true of it."


def _as_alone(
    rows: Sequence[Signals], alone: Sequence[Signals], batch: str, advice: str = _STATELESS
) -> str:
    level, name = max(difference_db(*pair) for pair in zip(rows, alone, strict=True))
    if level > _TOLERANCE_DB:
        raise CheckFailed(
            f"{batch}, a clip does not give the {name} that it gives alone "
            f"({show_difference(level)}). {advice}"
        )
    return show_difference(level)


def _row(signals: Signals, row: int) -> Signals:
    return {name: values[row] for name, values in signals.items()}


def _no_leak(subject: Subject) -> str:
    quiet, loud = 0.03 * vowel(subject.rate, _SECONDS), 3 * vowel(subject.rate, _SECONDS, 410)
    advice = "Take no statistic over the batch axis, and never join the clips end to end."
    beside_silence, beside_loud = (
        _row(subject.outputs(torch.cat([other, quiet, other])), 1) for other in (0 * loud, loud)
    )
    level = difference_db(beside_loud, beside_silence)[0]
    if level > max(_LEAK_TOLERANCE_DB, subject.repeat_tolerance_db):
        raise CheckFailed(
            f"a quiet clip changes with its neighbours ({show_difference(level)}). {advice}"
        )
    if reaches_the_output(subject):
        batch = torch.cat([loud, quiet]).requires_grad_()
        if gradients_of({SAMPLES: batch}, _row(subject.outputs(batch), 1))[SAMPLES][0].any():
            raise CheckFailed(f"one clip's output has a gradient to another clip. {advice}")
    return show_difference(level)


def _clips(sample_rate: int) -> list[Tensor]:
    """The shorter ones stop in the middle of a note, where any padding is heard most."""
    notes = vowel(sample_rate, 0.207, 330), phrase(sample_rate, 0.42), vowel(sample_rate, 0.031)
    return [note[0] for note in notes]


def _is_padding(lengths: Sequence[int], like: Tensor) -> Tensor:
    is_padding = torch.arange(like.shape[1]) >= torch.tensor(lengths)[:, None]
    return is_padding.to(like.device).view(*is_padding.shape, *[1] * (like.ndim - 2))


def _spoiled(batch: Tensor, lengths: Sequence[int]) -> Tensor:
    """With padding that shows wherever it is read: loud in the first row, and else NaN."""
    filling = batch.new_full((len(batch), *[1] * (batch.ndim - 1)), math.nan)
    filling[0] = 9
    return torch.where(_is_padding(lengths, batch), filling, batch)


def _without_padding(made: Audio | Features) -> list[Signals]:
    """Each clip's own part of a padded batch, once the rest is shown to be zeros."""
    if isinstance(made, Audio):
        batches = {SAMPLES: (made.samples, made.sample_counts())}
    else:
        batches = {name: (made[name], made.frame_counts(name)) for name in made}
    rows: dict[int, dict[str, Tensor]] = defaultdict(dict)
    for name, (values, lengths) in batches.items():
        if values[_is_padding(lengths, values).expand_as(values)].any():
            raise CheckFailed(f"the padding of {name} does not come out silent. {_STATELESS}")
        for row, length in enumerate(lengths):
            rows[row][name] = values[row, :length]
    return [*rows.values()]


def _padded_audio(subject: Subject) -> str:
    clips = _clips(subject.rate)
    lengths = [len(clip) for clip in clips]
    batch = _spoiled(torch.nn.utils.rnn.pad_sequence(clips, batch_first=True), lengths)

    def converted() -> list[Signals]:
        audio = Audio(batch.to(subject.device), subject.rate, lengths)
        return _without_padding(subject.model(audio, **subject.required_options))

    figure = _as_alone(converted(), [*map(subject.outputs, clips)], "in a padded batch")
    if reaches_the_output(subject):
        batch.requires_grad_()
        rows = converted()
        whole = {name: torch.cat([row[name] for row in rows]) for name in rows[0]}
        gradient = gradients_of({SAMPLES: batch}, whole)[SAMPLES]
        if gradient[_is_padding(lengths, batch)].any() or not gradient.isfinite().all():
            raise CheckFailed(f"the padding gets a gradient, or spoils the clips'. {_STATELESS}")
    return figure


def _padded_features(subject: Subject) -> str:
    model, options = subject.model, subject.required_options
    clips = [Audio(clip, subject.rate) for clip in _clips(subject.rate)]
    features = model.analyze(Audio.from_clips(clips), **options)
    for name, values in [*features.items()]:
        if values.is_floating_point():
            features[name] = _spoiled(values, features.frame_counts(name))
    rows = _without_padding(model.synthesize(features, **options))
    alone = (model.synthesize(model.analyze(clip, **options), **options) for clip in clips)
    return _as_alone(rows, [{SAMPLES: own.samples} for own in alone], "among padded features")


def _varied_options(subject: Subject) -> dict[str, list[object]]:
    """For three clips, of which the first and the last are alike."""
    numeric = filter(is_numeric, subject.model.declared_options.values())
    return {own.name: [everyday_value(own), own.default, everyday_value(own)] for own in numeric}


def _options_of_row(options: dict[str, list[object]], row: int) -> dict[str, object]:
    return {name: values[row] for name, values in options.items()}


def _options_by_clip(subject: Subject) -> str:
    batch = torch.cat([vowel(subject.rate, _SECONDS, f0_hz) for f0_hz in (220, 330, 150)])
    options = _varied_options(subject)
    made = subject.outputs(batch, None, **options)
    alone = [subject.outputs(batch[row], None, **_options_of_row(options, row)) for row in range(3)]
    figure = _as_alone([_row(made, row) for row in range(3)], alone, "with options for each clip")
    return f"{', '.join(options)}: {figure}"


def _shared_passes(subject: Subject) -> str:
    """The core shares passes only on a GPU. This holds a component to its promise anywhere."""
    part, rates = subject.component, signal_rates(subject.component)
    # Its own options are alike, or the clips would not share a pass.
    own_options = {option.name for option in part.options}
    options = {
        name: own for name, own in _varied_options(subject).items() if name not in own_options
    }
    grid, context = common_grid(rates), part.context_seconds(subject.call.options) or 0
    least = 2 * math.ceil(context / grid) * grid
    seconds = [least + math.ceil(Fraction(tenths, 10) / grid) * grid for tenths in (2, 5, 1)]
    seconds[1] += grid
    longest = float(seconds[1]) + 0.1
    notes = [
        vowel(subject.rate, longest, 330),
        phrase(subject.rate, longest),
        vowel(subject.rate, longest),
    ]
    inputs = subject.inputs_for(torch.cat(notes))

    def cut(signals: Signals, row: int) -> Signals:
        return {
            name: values[row : row + 1, : int(seconds[row] * rates[name])]
            for name, values in signals.items()
        }

    frames = [int(own * rates[part.inputs[0]]) for own in seconds]
    clips = Clips.of(subject.model.options, subject.required_options | options, frames, max(frames))
    made = run_shared(part, inputs, seconds, clips)
    alone = [
        replace(subject, options=_options_of_row(options, row)).run(cut(inputs, row))
        for row in range(3)
    ]
    advice = (
        "Look no further ahead than `context_seconds`, read only its own options, and use the seed "
        "only through `call.noise`. Or else set `shares_passes = False`."
    )
    return _as_alone([cut(made, row) for row in range(3)], alone, "in a shared pass", advice)


no_leak = Check(_no_leak, "model")
padded_audio = Check(_padded_audio, "model")
padded_features = Check(_padded_features)
options_by_clip = Check(_options_by_clip, "model")
shared_passes = Check(_shared_passes, "component", lambda subject: subject.component.shares_passes)
