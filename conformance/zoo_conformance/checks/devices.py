"""On a GPU, a model gives what it gives on the CPU, and keeps the device busy."""

import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import torch

import zoo
from zoo import dsp
from zoo.chain.roles import SAMPLES
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.differentiation import gradients_of, has_gradients, prepare
from zoo_conformance.signals import difference_db, show_difference, vowel
from zoo_conformance.subject import Signals, Subject

_SECONDS = 0.3
_TOLERANCE_DB, _GRADIENT_TOLERANCE_DB, _SPECTROGRAM_TOLERANCE_DB = -40, -30, -20
_SYNCHRONIZED = "called a synchronizing"
_SHOWN_LINES = 3


def _results(subject: Subject, inputs: Signals) -> tuple[Signals, Signals]:
    """The outputs, and the gradients: one for each input, and one for all the parameters."""
    leaves, run = prepare(subject, inputs)
    outputs = run()
    gradients = gradients_of(leaves, outputs) if leaves else {}
    weights = [gradients.pop(name).flatten() for name in leaves if name not in inputs]
    subject.model.requires_grad_(False)
    return outputs, gradients | ({"the parameters": torch.cat(weights)} if weights else {})


def _agreement(made: Signals, wanted: Signals, tolerance_db: float, what: str = "") -> str:
    level, name = difference_db(made, wanted)
    if level > tolerance_db:
        raise CheckFailed(
            f"{what}{name} is not the CPU's ({show_difference(level)}). Compute the same on every "
            "device, and draw noise with `call.noise`."
        )
    return show_difference(level)


def compared_with(on_cpu: Subject, subject: Subject) -> str:
    """How far `subject` is from the same one `on_cpu`. Too far a one fails."""
    samples = vowel(subject.rate, _SECONDS)
    if subject.label is None:
        # Rounding in a pitch adds up in the phase, which a spectrogram does not show.
        stft = dsp.Stft(size := subject.rate // 100 * 4, size // 4)
        heard, true = (
            {"the spectrogram": stft(own.convert(samples)).abs()} for own in (subject, on_cpu)
        )
        return _agreement(heard, true, _SPECTROGRAM_TOLERANCE_DB)
    inputs = on_cpu.inputs_for(samples)
    wanted, true_gradients = _results(on_cpu, inputs)
    made, gradients = _results(subject, inputs)
    if strays := [name for name, values in made.items() if values.device != subject.device]:
        raise CheckFailed(
            f"{strays[0]} is not on {subject.device}. Return it on its input's device."
        )
    figure = _agreement(made, wanted, _TOLERANCE_DB)
    if not gradients:
        return figure
    slopes = _agreement(gradients, true_gradients, _GRADIENT_TOLERANCE_DB, "the gradient to ")
    return f"{figure}; gradients, {slopes}"


def _matches_cpu(subject: Subject) -> str:
    on_cpu = replace(subject, model=zoo.load(subject.folder), known_inputs={})
    return compared_with(on_cpu, subject)


def waits_of(subject: Subject, inputs: Signals) -> Counter[str]:
    """How often the host waits for the device in a pass and its gradient, by source line."""
    is_differentiated = subject.label is not None or has_gradients(subject)
    leaves, run = prepare(subject, inputs)
    backend, options = torch.get_device_module(subject.device), subject.required_options
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        backend.set_sync_debug_mode("warn")
        try:
            if subject.label is None:
                samples = leaves[SAMPLES].requires_grad_(is_differentiated)
                outputs = [subject.model(zoo.Audio(samples, subject.rate), **options).samples]
            else:
                outputs = [*run().values()]
            if totals := [values.sum() for values in outputs if values.requires_grad]:
                torch.autograd.grad(totals, [*leaves.values()], allow_unused=True)
        finally:
            backend.set_sync_debug_mode("default")
            subject.model.requires_grad_(False)
    waits = (own for own in caught if _SYNCHRONIZED in str(own.message))
    return Counter(
        "the backward pass"
        if own.filename == __file__
        else f"{Path(own.filename).name}:{own.lineno}"
        for own in waits
    )


def _no_waiting(subject: Subject) -> str:
    inputs = subject.inputs_for(vowel(subject.rate, _SECONDS).repeat(2, 1))
    waits_of(subject, inputs)  # a first call may fill caches
    if waits := waits_of(subject, inputs):
        lines = ", ".join(line for line, _ in waits.most_common(_SHOWN_LINES))
        raise CheckFailed(
            f"the host waits for the device {waits.total()} time(s), most often at {lines}. Read "
            "no value in Python, and keep tables in buffers or with `constant`."
        )
    return "none, forward or backward"


def _is_on_a_device(subject: Subject) -> bool:
    return subject.device.type != "cpu"


def _tells_of_waits(subject: Subject) -> bool:
    return hasattr(torch.get_device_module(subject.device), "set_sync_debug_mode")


matches_cpu = Check(_matches_cpu, "both", _is_on_a_device)
no_waiting = Check(_no_waiting, "both", _tells_of_waits, only_warns=True)
