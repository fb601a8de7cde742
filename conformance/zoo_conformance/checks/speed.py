"""Time on one thread after a warm-up, held against the declared bounds."""

import statistics
from time import perf_counter

import numpy as np
import torch

from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.checks.streaming import can_stream
from zoo_conformance.signals import phrase
from zoo_conformance.subject import Subject

_SECONDS = 2
_REPEATS = 3
_BLOCK_LENGTH = 512
_BLOCKS = 300
_WARM_UP_BLOCKS = 10


def _bound(subject: Subject) -> float:
    return sum(part.max_real_time_factor for part in subject.parts.values())


def _real_time_factor(subject: Subject) -> str:
    torch.set_num_threads(1)
    samples = phrase(subject.rate, _SECONDS)
    inputs, times = subject.inputs_for(samples), []
    for _ in range(1 + _REPEATS):
        began = perf_counter()
        _ = subject.convert(samples) if subject.label is None else subject.run(inputs)
        times.append(perf_counter() - began)
    factor, bound = statistics.median(times[1:]) / _SECONDS, _bound(subject)
    if not factor <= bound:
        raise CheckFailed(
            f"a second of audio takes {factor:.3g} s, over the declared {bound:.3g}. "
            "Make it faster, or raise `max_real_time_factor`."
        )
    return f"{factor:.3g}, declared {bound:.3g}"


def _stream_blocks(subject: Subject) -> str:
    torch.set_num_threads(1)
    block_seconds = _BLOCK_LENGTH / subject.rate
    stream, times = subject.model.stream(subject.rate), []
    samples = phrase(subject.rate, (_WARM_UP_BLOCKS + _BLOCKS) * block_seconds)[0]
    for block in samples.split(_BLOCK_LENGTH):
        began = perf_counter()
        stream.process(block)
        times.append(perf_counter() - began)
    factors = np.array(times[_WARM_UP_BLOCKS:]) / block_seconds
    slow, bound = np.percentile(factors, 99), _bound(subject)
    figure = f"mean {factors.mean():.3g}, 99th percentile {slow:.3g}, worst {factors.max():.3g}"
    # One block can always meet a pause of the machine, so the worst is shown but not judged.
    if not slow <= bound:
        raise CheckFailed(
            f"blocks of {_BLOCK_LENGTH} take {figure} of their duration, over the declared "
            f"{bound:.3g}. Spread the work over the blocks, or raise `max_real_time_factor`."
        )
    return f"{figure}, declared {bound:.3g}"


def _is_on_cpu(subject: Subject) -> bool:
    return subject.device.type == "cpu"


real_time_factor = Check(_real_time_factor, "both", _is_on_cpu)
stream_blocks = Check(
    _stream_blocks, applies=lambda subject: _is_on_cpu(subject) and can_stream(subject)
)
