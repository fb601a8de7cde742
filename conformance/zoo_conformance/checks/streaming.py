"""A stream gives the offline result, as late as it says."""

import itertools

import torch
from torch import Tensor

from zoo.chain.streams import Stream
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.signals import difference_db, phrase, show_difference
from zoo_conformance.subject import Subject

_TOLERANCE_DB = -40
_BLOCK_LENGTHS = ((512,), (1, 37, 128, 1000))


def can_stream(subject: Subject) -> bool:
    """Whether every component of the model streams."""
    return all(part.can_stream for part in subject.chain.values())


def _options(subject: Subject) -> dict[str, float]:
    """A stream cannot know what `auto` would choose for the whole take, so both get a number."""
    shift = subject.model.options.get("pitch_shift")
    return {shift.name: min(3, shift.maximum)} if shift and isinstance(shift.default, str) else {}


def _streamed(stream: Stream, samples: Tensor, block_lengths: tuple[int, ...]) -> Tensor:
    pieces, start = [], 0
    for length in itertools.cycle(block_lengths):
        if start >= len(samples):
            break
        pieces.append(stream.process(samples[start : start + length]))
        start += length
    return torch.cat([*pieces, stream.flush()]).cpu()


def _worst_db(streamed: dict[str, Tensor], wanted: Tensor, name: str, advice: str) -> float:
    """The largest difference of the streamed outputs from `wanted`. Too large a one fails."""
    worst_db, blocks = difference_db(streamed, dict.fromkeys(streamed, wanted))
    if worst_db > _TOLERANCE_DB:
        raise CheckFailed(f"{blocks} do not give {name} ({show_difference(worst_db)}). {advice}")
    return worst_db


def _matches_offline(subject: Subject) -> str:
    samples, options = phrase(subject.rate, 1)[0], _options(subject)
    offline = subject.convert(samples, None, **options)
    stream = subject.model.stream(subject.rate, **options)
    streamed = {}
    for lengths in _BLOCK_LENGTHS:
        blocks = f"blocks of {', '.join(map(str, lengths))}"
        streamed[blocks] = _streamed(stream, samples, lengths)[stream.latency_samples :]
    advice = "Carry all state from block to block, in the stream object and not in the component."
    figure = show_difference(_worst_db(streamed, offline, "the offline result", advice))
    # With no gradient to keep, a component may run its own stream offline, which proves little.
    try:
        in_torch = subject.convert(samples.clone().requires_grad_(), None, **options).detach()
    except Exception:
        return f"{figure}; no torch path, as it takes no input that requires a gradient"
    advice = "Make the stream compute what `forward` does when its input requires a gradient."
    worst_db = _worst_db(streamed, in_torch, "the torch path's result", advice)
    return f"{figure}; against the torch path, {show_difference(worst_db)}"


def _delay(subject: Subject) -> str:
    samples, options = phrase(subject.rate, 1)[0], _options(subject)
    stream = subject.model.stream(subject.rate, **options)
    offline = subject.convert(samples, None, **options)
    streamed = _streamed(stream, samples, _BLOCK_LENGTHS[1])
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
