"""What a researcher's own code does around a model. These only warn."""

import logging
from collections.abc import Callable

import torch
from torch import Tensor

import zoo
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.signals import level_db, vowel
from zoo_conformance.subject import Subject

_SECONDS, _TOLERANCE_DB = 0.3, -60
Convert = Callable[[Tensor], Tensor]


def _result(convert: Convert, samples: Tensor, setting: str) -> Tensor:
    """The output, once any gradient to the input is shown to be finite."""
    samples = samples.clone().requires_grad_()
    if (made := convert(samples)).requires_grad:
        (gradient,) = torch.autograd.grad(made.square().mean(), samples, materialize_grads=True)
        if not gradient.isfinite().all():
            raise CheckFailed(f"the gradient is not finite {setting}. Compute in float32.")
    return made.detach()


def _is_same(made: Tensor, wanted: Tensor) -> bool:
    return torch.equal(made, wanted) or level_db(made - wanted) - level_db(wanted) <= _TOLERANCE_DB


def _unchanged_by(subject: Subject, settings: dict[str, Convert]) -> str:
    samples = vowel(subject.rate, _SECONDS)
    wanted = _result(subject.convert, samples, "as it is")
    for setting, convert in settings.items():
        if not _is_same(_result(convert, samples, setting), wanted):
            raise CheckFailed(
                f"the output changes {setting}. Give each new tensor a dtype and device."
            )
    return "the same output, with finite gradients"


def _autocast(subject: Subject) -> str:
    convert = torch.autocast("cpu", torch.bfloat16)(subject.convert)
    return _unchanged_by(subject, {"under autocast": convert})


def _compiled(subject: Subject) -> str:
    """A model runs outside its caller's `torch.compile`, so this compiles the component itself."""
    inputs = subject.inputs_for(vowel(subject.rate, _SECONDS))
    # With a gradient wanted, both take the path in torch.
    inputs = {
        name: own.clone().requires_grad_(own.is_floating_point()) for name, own in inputs.items()
    }
    wanted, graphs = subject.run(inputs), []

    # It is the tracing that fails, and this backend needs no C++ compiler.
    def backend(graph: torch.fx.GraphModule, _: object) -> Callable[..., object]:
        graphs.append(graph)
        return graph.forward

    # Past a few traces of one function, torch would stop compiling it without a word.
    torch.compiler.reset()
    subject.component.compile(backend=backend, dynamic=False)
    # Its pages of advice on graph breaks would bury the report.
    log = logging.getLogger("torch._dynamo")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        made = subject.run(inputs)
    finally:
        log.setLevel(level)
    for name, values in made.items():
        if not _is_same(values.detach(), wanted[name].detach()):
            raise CheckFailed(f"{name} changes under torch.compile. Keep one path for both.")
    total = sum(values.square().mean() for values in made.values() if values.requires_grad)
    if isinstance(total, Tensor):
        leaves = [values for values in inputs.values() if values.requires_grad]
        gradients = torch.autograd.grad(total, leaves, materialize_grads=True)
        if not all(gradient.isfinite().all() for gradient in gradients):
            raise CheckFailed("the gradient is not finite under torch.compile.")
    return f"the same output from {len(graphs)} graph(s), with finite gradients"


def _half_precision(subject: Subject) -> str:
    samples = vowel(subject.rate, _SECONDS)
    for dtype in (torch.float16, torch.bfloat16):
        _result(subject.convert, samples.to(dtype), f"for audio in {dtype}")
        features = subject.model.analyze(zoo.Audio(samples, subject.rate))
        for name, values in list(features.items()):
            features[name] = values.to(dtype) if values.is_floating_point() else values
        subject.model.synthesize(features, **subject.required_options)

    def halved(samples: Tensor) -> Tensor:
        subject.model.half()
        return subject.convert(samples)

    return _unchanged_by(subject, {"after model.half()": halved})


def _global_settings(subject: Subject) -> str:
    def convert(samples: Tensor) -> Tensor:
        dtype, precision = torch.get_default_dtype(), torch.get_float32_matmul_precision()
        torch.set_default_dtype(torch.float64)
        torch.set_float32_matmul_precision("medium")
        try:
            with torch.device("meta"):
                return Subject(zoo.load(subject.folder), subject.folder).convert(samples)
        finally:
            torch.set_default_dtype(dtype)
            torch.set_float32_matmul_precision(precision)

    return _unchanged_by(subject, {"with torch's default dtype, device and precision": convert})


autocast = Check(_autocast, only_warns=True)
compiled = Check(
    _compiled,
    "component",
    lambda subject: not isinstance(subject.component, zoo.Analyzer),
    only_warns=True,
)
half_precision = Check(_half_precision, only_warns=True)
global_settings = Check(_global_settings, only_warns=True)
