"""What a researcher's own code does around a model. These only warn."""

import logging
from collections.abc import Callable

import torch
from torch import Tensor

import zoo
from zoo.base.errors import first_line
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.signals import difference_db, vowel
from zoo_conformance.subject import Subject

_SECONDS, _TOLERANCE_DB = 0.3, -60
_COMPILED_ADVICE = "Keep one path for both, or set `compiles = False` on the component at fault."
Convert = Callable[[Tensor], Tensor]


def _result(convert: Convert, samples: Tensor, setting: str) -> Tensor:
    """The output, once any gradient to the input is shown to be finite."""
    samples = samples.clone().requires_grad_()
    if (made := convert(samples)).requires_grad:
        (gradient,) = torch.autograd.grad(made.square().mean(), samples, materialize_grads=True)
        if not gradient.isfinite().all():
            raise CheckFailed(f"the gradient is not finite {setting}. Compute in float32.")
    return made.detach()


def _unchanged_by(
    subject: Subject,
    settings: dict[str, Convert],
    advice: str = "Give each new tensor a dtype and device.",
) -> str:
    samples = vowel(subject.rate, _SECONDS)
    wanted = _result(subject.convert, samples, "as it is")
    for setting, convert in settings.items():
        level = difference_db({setting: _result(convert, samples, setting)}, {setting: wanted})[0]
        if level > max(_TOLERANCE_DB, subject.repeat_tolerance_db):
            raise CheckFailed(f"the output changes {setting}. {advice}")
    return "the same output, with finite gradients"


def _autocast(subject: Subject) -> str:
    convert = torch.autocast(subject.device.type)(subject.convert)
    return _unchanged_by(subject, {"under autocast": convert})


def _compiled(subject: Subject) -> str:
    """The core leaves out of the graph what says that it does not compile."""
    graphs, model, options = [], subject.model, subject.required_options
    rate, device = subject.rate, subject.device

    # It is the tracing that fails, and this backend needs no C++ compiler.
    def backend(graph: torch.fx.GraphModule, _: object) -> Callable[..., object]:
        graphs.append(graph)
        return graph.forward

    def call(samples: Tensor) -> Tensor:
        return model(zoo.Audio(samples, rate), **options).samples

    # Past a few traces of one function, torch would stop compiling it without a word.
    torch.compiler.reset()
    compiled = torch.compile(call, backend=backend, dynamic=False)
    # Its pages of advice on graph breaks would bury the report.
    log = logging.getLogger("torch._dynamo")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        figure = _unchanged_by(
            subject,
            {"under torch.compile": lambda samples: compiled(samples.to(device)).cpu()},
            _COMPILED_ADVICE,
        )
    except torch._dynamo.exc.TorchDynamoException as error:
        raise CheckFailed(
            f"torch.compile cannot trace it ({first_line(error)}). {_COMPILED_ADVICE}"
        ) from error
    finally:
        log.setLevel(level)
    left_out = [label for label, part in subject.chain.items() if not part.compiles]
    declared = f"; declared not to compile: {', '.join(left_out)}" if left_out else ""
    nodes = sum(len(graph.graph.nodes) for graph in graphs)
    return f"{figure}, from {nodes} nodes in {len(graphs)} graph(s){declared}"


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
                model = zoo.load(subject.folder, subject.device)
                return Subject(model, subject.folder).convert(samples)
        finally:
            torch.set_default_dtype(dtype)
            torch.set_float32_matmul_precision(precision)

    return _unchanged_by(subject, {"with torch's default dtype, device and precision": convert})


autocast = Check(_autocast, only_warns=True)
compiled = Check(_compiled, only_warns=True)
half_precision = Check(_half_precision, only_warns=True)
global_settings = Check(_global_settings, only_warns=True)
