"""Running a model on each channel of a recording, with one choice of shift, key or timing."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, TypeVar

import torch

from zoo.base.scratch import blocks
from zoo.io.audio import Audio
from zoo.io.channels import stacked

Choice = TypeVar("Choice")
_choices: ContextVar[dict[str, Any] | None] = ContextVar("choices", default=None)


def agreed(name: str, choose: Callable[[], Choice]) -> Choice:
    """What `choose` gives, or under `each_channel`, what it gave for the loudest channel."""
    if torch.compiler.is_compiling() or (choices := _choices.get()) is None:
        return choose()
    if name not in choices:
        choices[name] = choose()
    return choices[name]


def each_channel(work: Callable[[Audio], Mapping[str, Audio]], audio: Audio) -> dict[str, Audio]:
    """What `work` makes of each row of `audio` alone, joined into channels again under each name.

    A silent channel stays silent.
    """
    rows = audio.clips()
    energies = [
        sum(block.detach().double().square().sum().item() for block in blocks(row.samples[None]))
        for row in rows
    ]
    loudest, *others = sorted(range(len(rows)), key=lambda index: -energies[index])
    token = _choices.set({})
    try:
        made = {loudest: work(rows[loudest])}
        made |= {index: work(rows[index]) for index in others if energies[index]}
    finally:
        _choices.reset(token)

    def gathered(name: str, like: Audio) -> Audio:
        silence = like.samples.new_zeros(()).expand_as(like.samples)
        own = (
            made[index][name].samples if index in made else silence for index in range(len(rows))
        )
        return Audio(stacked(own), like.sample_rate).inherit(audio)

    return {name: gathered(name, like) for name, like in made[loudest].items()}
