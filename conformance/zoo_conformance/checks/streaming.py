"""A stream gives the offline result, as late as it says."""

import itertools

import torch
from torch import Tensor

from zoo.chain.roles import SAMPLES
from zoo.chain.streams import Stream
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.signals import difference_db, phrase, show_difference
from zoo_conformance.subject import Subject

_TOLERANCE_DB = -40
_BLOCK_LENGTHS = ((512,), (1, 37, 128, 1000))


def can_stream(subject: Subject) -> bool:
    """Whether every component of the model streams."""
    return all(part.can_stream for part in subject.chain.values())


def _streamed(stream: Stream, samples: Tensor, block_lengths: tuple[int, ...]) -> Tensor:
    pieces, start = [], 0
    for length in itertools.cycle(block_lengths):
        if start >= len(samples):
            break
        pieces.append(stream.process(samples[start : start + length]))
        start += length
    return torch.cat([*pieces, stream.flush()])


def _matches_offline(subject: Subject) -> str:
    samples = phrase(subject.rate, 1)[0]
    offline, stream = {SAMPLES: subject.convert(samples)}, subject.model.stream(subject.rate)
    worst_db = -float("inf")
    for lengths in _BLOCK_LENGTHS:
        streamed = _streamed(stream, samples, lengths)[stream.latency_samples :]
        worst_db = max(worst_db, difference_db({SAMPLES: streamed}, offline)[0])
        if worst_db > _TOLERANCE_DB:
            raise CheckFailed(
                f"blocks of {', '.join(map(str, lengths))} do not give the offline result "
                f"({show_difference(worst_db)}). Carry all state from block to block, in the "
                "stream object and not in the component."
            )
    return show_difference(worst_db)


def _delay(subject: Subject) -> str:
    samples = phrase(subject.rate, 1)[0]
    stream = subject.model.stream(subject.rate)
    offline, streamed = subject.convert(samples), _streamed(stream, samples, _BLOCK_LENGTHS[1])
    size = 2 * len(streamed)
    correlation = torch.fft.irfft(
        torch.fft.rfft(streamed, size) * torch.fft.rfft(offline, size).conj()
    )
    measured = (int(correlation.argmax()) + size // 2) % size - size // 2
    if measured != stream.latency_samples:
        raise CheckFailed(
            f"the stream is {measured} samples late, but declares {stream.latency_samples}. "
            "Hold output back until it is ready, add no padding, and count the wait in "
            "`latency_samples`."
        )
    return f"{measured} samples, {1000 * measured / subject.rate:.1f} ms"


matches_offline = Check(_matches_offline, applies=can_stream)
delay = Check(_delay, applies=can_stream)
