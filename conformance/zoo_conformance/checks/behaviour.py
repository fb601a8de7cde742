"""Awkward input, silence, seeds, pitch, chunks, and saving."""

import math
import random
import tempfile
from dataclasses import replace
from fractions import Fraction
from typing import cast

import numpy as np
import torch

import zoo
from zoo import dsp
from zoo.chain.chunking import run_in_chunks
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.signals import (
    awkward_signals,
    difference_db,
    level_db,
    phrase,
    show_difference,
    vowel,
)
from zoo_conformance.subject import Subject

_SILENCE_DB = -60
_PITCHES = 8
_PITCH_TOLERANCE_CENTS = 50
_MIN_SHARE_IN_TUNE = 0.8
_CHUNK_TOLERANCE_DB = -40


def _finite_output(subject: Subject) -> str:
    signals = awkward_signals(subject.rate)
    for signal, samples in signals.items():
        inputs = subject.inputs_for(samples)
        if not all(values.isfinite().all() for values in inputs.values()):
            continue  # an earlier component's failure
        for name, values in subject.run(inputs).items():
            if not values.isfinite().all():
                raise CheckFailed(
                    f"{name} holds NaN or infinity on {signal}. Put a floor under whatever goes "
                    "into a logarithm, a root or a divisor."
                )
    return f"{len(signals)} signals"


def _silence(subject: Subject) -> str:
    level = level_db(subject.convert(torch.zeros(subject.rate)))
    if level > _SILENCE_DB:
        raise CheckFailed(
            f"silence comes out at {level:.0f} dBFS, above {_SILENCE_DB}. "
            "Scale the output by the input's level."
        )
    return f"{level:.0f} dBFS" if level > -200 else "digital silence"


def _same_seed(subject: Subject) -> str:
    samples = phrase(subject.rate, 0.5)
    first = subject.outputs(samples, seed=7)
    subject.outputs(vowel(subject.rate), seed=8)
    with torch.random.fork_rng(devices=[]):
        torch.rand(1)
        again = subject.outputs(samples, seed=7)
    if (level := difference_db(again, first)[0]) > subject.repeat_tolerance_db:
        raise CheckFailed(
            "the same seed gives other samples. Draw noise with `call.noise` or from "
            "`call.options['seed']`, and keep nothing between calls."
        )
    return show_difference(level)


def _random_states(device: torch.device) -> dict[str, object]:
    _, keys, *position = cast(tuple, np.random.get_state())
    on_device = torch.cuda.get_rng_state(device).tolist() if device.type == "cuda" else None
    return {
        "CUDA": on_device,
        "torch": torch.get_rng_state().numpy().tobytes(),
        "NumPy": (keys.tobytes(), position),
        "Python": random.getstate(),
    }


def _global_random_state(subject: Subject) -> str:
    inputs = subject.inputs_for(vowel(subject.rate))
    # Moved on first, or a component that sets a seed could restore the very state that it left.
    torch.rand(1), np.random.random(), random.random()
    before = _random_states(subject.device)
    subject.run(inputs)
    for library, state in _random_states(subject.device).items():
        if state != before[library]:
            raise CheckFailed(
                f"it moves {library}'s global random state. Use `call.noise`, or a generator of "
                "its own seeded from `call.options['seed']`."
            )
    return "untouched"


def _declared_pitch_range(subject: Subject) -> tuple[float, float] | None:
    return cast(zoo.Synth, list(subject.chain.values())[-1]).keeps_pitch_hz


def _pitch_kept(subject: Subject) -> str:
    low_hz, high_hz = cast(tuple[float, float], _declared_pitch_range(subject))
    options = {"pitch_shift": 0} if "pitch_shift" in subject.model.options else {}
    worst_cents = 0.0
    for f0_hz in np.geomspace(low_hz, high_hz, _PITCHES):
        output = subject.convert(vowel(subject.rate, 0.6, f0_hz), None, **options)[0]
        found_hz = dsp.track_pitch(output, subject.rate, subject.rate // 100)[5:-5]
        cents = 1200 * (found_hz.clamp(min=1) / f0_hz).log2().abs()
        if (share := (cents <= _PITCH_TOLERANCE_CENTS).float().mean()) < _MIN_SHARE_IN_TUNE:
            heard = f"at {found_hz.median():.0f} Hz" if found_hz.median() else "unvoiced"
            raise CheckFailed(
                f"a vowel at {f0_hz:.0f} Hz comes out {heard}, in tune in "
                f"{share:.0%} of its frames. Mend the pitch, or narrow `keeps_pitch_hz`."
            )
        worst_cents = max(worst_cents, cents.median().item())
    return f"{low_hz:g} to {high_hz:g} Hz, within {math.ceil(worst_cents)} cents"


def _context_seconds(subject: Subject) -> float | None:
    return subject.component.context_seconds(subject.call.options)


def _chunks(subject: Subject) -> str:
    context_seconds = cast(float, _context_seconds(subject))
    inputs = subject.inputs_for(phrase(subject.rate, 2.5 + 2 * context_seconds))
    chunked = run_in_chunks(subject.component, inputs, subject.call, Fraction(1))
    worst_db, name = difference_db(chunked, subject.run(inputs))
    if worst_db > _CHUNK_TOLERANCE_DB:
        raise CheckFailed(
            f"{name} changes when long input is cut into chunks ({show_difference(worst_db)}). "
            f"Raise `context_seconds` from {context_seconds:g}, or return None."
        )
    return show_difference(worst_db)


def _save_and_load(subject: Subject) -> str:
    samples = phrase(subject.rate, 0.5)
    before = subject.outputs(samples)
    with tempfile.TemporaryDirectory() as folder, torch.random.fork_rng(devices=[]):
        zoo.save(subject.model, folder)
        torch.rand(1)  # so that what is drawn anew on loading comes out differently
        after = replace(subject, model=zoo.load(folder, subject.device)).outputs(samples)
    if (level := difference_db(after, before)[0]) > subject.repeat_tolerance_db:
        raise CheckFailed(
            f"saving and loading changes the output ({show_difference(level)}). Keep every value "
            "that is not derived from the config in a parameter or a persistent buffer."
        )
    return show_difference(level)


finite_output = Check(_finite_output, "both")
silence = Check(_silence)
same_seed = Check(_same_seed, "model")
global_random_state = Check(_global_random_state, "both")
pitch_kept = Check(_pitch_kept, applies=lambda subject: _declared_pitch_range(subject) is not None)
chunks = Check(_chunks, "component", lambda subject: _context_seconds(subject) is not None)
save_and_load = Check(_save_and_load, "model")
