"""Shapes, lengths, batches, kinds of array and sample rates."""

import math
from fractions import Fraction

import numpy as np
import torch

from zoo import Synth
from zoo.chain.roles import SAMPLES
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.signals import difference_db, level_db, phrase, show_difference, vowel
from zoo_conformance.subject import Subject

_BATCH_TOLERANCE_DB = -40
_OTHER_RATES = (8000, 22_050, 44_100, 192_000)
_LEVEL_TOLERANCE_DB = 6


def _declared_features(subject: Subject) -> str:
    part, samples = subject.component, vowel(subject.rate, 1.003).repeat(2, 1)
    outputs = subject.run(subject.inputs_for(samples))
    declared = {spec.name: (spec.frame_rate, spec.channels) for spec in part.provides}
    if isinstance(part, Synth):
        declared = {SAMPLES: (Fraction(part.sample_rate), None)}
    if not isinstance(outputs, dict) or outputs.keys() != declared.keys():
        found = sorted(outputs) if isinstance(outputs, dict) else f"a {type(outputs).__name__}"
        raise CheckFailed(
            f"it returns {found}, but `provides` names {sorted(declared)}. Make them agree."
        )
    seconds = Fraction(samples.shape[1], subject.rate)
    # A signal covers the audio, and runs on by at most a frame of the slowest one.
    specs = [spec for other in subject.chain.values() for spec in other.provides]
    spare_seconds = max(1 / spec.frame_rate for spec in specs) + Fraction(1, 8000)
    for name, (rate, channels) in declared.items():
        if not isinstance(outputs[name], torch.Tensor):
            raise CheckFailed(f"{name} is a {type(outputs[name]).__name__}. Return a tensor.")
        shape, tail = tuple(outputs[name].shape), () if channels is None else (channels,)
        least, most = math.ceil(seconds * rate), math.floor((seconds + spare_seconds) * rate)
        if len(shape) < 2 or (shape[0], *shape[2:]) != (2, *tail) or not least <= shape[1] <= most:
            frames = f"{least} to {most}" if most > least else least
            raise CheckFailed(
                f"{name} is {shape}, but its declared rate and channels call for "
                f"({', '.join(map(str, (2, frames, *tail)))}): batch, frames, channels. "
                "Mend the output or its FeatureSpec."
            )
    return ", ".join(f"{name} {tuple(values.shape)}" for name, values in outputs.items())


def _exact_length(subject: Subject) -> str:
    hops = {round(subject.rate / spec.frame_rate) for spec in subject.model.feature_specs.values()}
    lengths = {1, 100, 4001} | {hop + step for hop in hops for step in (-1, 0, 1) if hop > 1}
    note = vowel(subject.rate, max(lengths) / subject.rate)
    for length in sorted(lengths):
        try:
            # The core pads whatever falls short, which would hide a lost ending.
            made = subject.run(subject.inputs_for(note[:, :length]))[SAMPLES].shape[1]
            returned = subject.convert(note[0, :length]).shape
        except Exception as error:
            raise CheckFailed(
                f"{length} sample(s) raise {error!r}. Pad short input with zeros."
            ) from error
        if made < length or returned != (length,):
            raise CheckFailed(
                f"{length} sample(s) in give {min(made, returned[0])} out. Analyzers must give "
                "1 + length // hop frames, and the Synth a hop for each."
            )
    return f"{len(lengths)} lengths, from 1 sample"


def _batch(subject: Subject) -> str:
    items = [vowel(subject.rate), 0.1 * phrase(subject.rate, 0.5), vowel(subject.rate, f0_hz=410)]
    inputs = subject.inputs_for(torch.cat(items))
    alone = [
        subject.run({name: values[[row]] for name, values in inputs.items()}) for row in range(3)
    ]
    together = subject.run(inputs)
    worst_db, name = max(
        difference_db({name: values[[row]] for name, values in together.items()}, alone[row])
        for row in range(3)
    )
    if worst_db > _BATCH_TOLERANCE_DB:
        raise CheckFailed(
            f"{name} depends on the rest of the batch ({show_difference(worst_db)}). Take no "
            "statistic over the batch axis, and draw noise with `call.noise`."
        )
    return show_difference(worst_db)


def _array_kinds(subject: Subject) -> str:
    samples = vowel(subject.rate)[0].numpy()
    read_only = samples.copy()
    read_only.flags.writeable = False
    kinds: dict[str, np.ndarray | torch.Tensor] = {
        "float64": samples.astype(np.float64),
        "a strided array": samples.repeat(2)[::2],
        "a strided tensor": torch.tensor(samples.repeat(2))[::2],
        "read-only": read_only,
    }
    wanted = subject.convert(samples)
    for kind, variant in kinds.items():
        output = subject.convert(variant)
        level = difference_db({kind: output}, {kind: wanted})[0]
        if output.dtype != torch.float32 or level > subject.repeat_tolerance_db:
            raise CheckFailed(
                f"{kind} input gives other samples than float32. Make the output depend on the "
                "values alone, not on their layout or on earlier calls."
            )
    return f"{len(kinds)} kinds, the same samples"


def _sample_rates(subject: Subject) -> str:
    own_db, worst_db = level_db(subject.convert(vowel(subject.rate))), 0.0
    for rate in _OTHER_RATES:
        samples = vowel(rate, 0.503)
        advice = "Handle input that was resampled, and so has an empty top band."
        try:
            output = subject.convert(samples, rate)
        except Exception as error:
            raise CheckFailed(f"{rate} Hz raises {error!r}. {advice}") from error
        change_db = level_db(output) - own_db
        if output.shape != samples.shape or abs(change_db) > _LEVEL_TOLERANCE_DB:
            raise CheckFailed(
                f"at {rate} Hz the same vowel comes out {change_db:+.0f} dB off. {advice}"
            )
        worst_db = max(worst_db, abs(change_db))
    return f"8 to 192 kHz, level within {worst_db:.1f} dB"


def _input_unchanged(subject: Subject) -> str:
    inputs = subject.inputs_for(vowel(subject.rate))
    before = {name: values.clone() for name, values in inputs.items()}
    subject.run(inputs)
    for name, values in inputs.items():
        if not torch.equal(values, before[name]):
            raise CheckFailed(f"it changes its input {name} in place. Work on a copy.")
    return ", ".join(inputs)


declared_features = Check(_declared_features, "component")
exact_length = Check(_exact_length)
batch = Check(_batch, "both")
array_kinds = Check(_array_kinds)
sample_rates = Check(_sample_rates)
input_unchanged = Check(_input_unchanged, "both")
