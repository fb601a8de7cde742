"""Giving a model other voices, from recordings and with no training."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import torch
from torch import Tensor

from zoo import Model, ZooError
from zoo.authoring import Component
from zoo.parts.analyzers import register_hz
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.networks.rows import rows_of_take
from zoo_rtsvc_filter.networks.voice_table import LOUDNESS, heard

Takes = Sequence[Mapping[str, Tensor]]
"""What `measure` found in each recording of a voice."""
_MOST_EXAMPLE_STEPS, _LEAST_HEARD = 2000, 0.01
_LEAST_VOICED_FRAMES = 25


@torch.no_grad()
def with_voices(model: Model, groups: Mapping[str, Takes], keeps_learned: bool = True) -> Model:
    """The same networks, with each group as a `voice`.

    With `keeps_learned`, one of a known name keeps its embedding and its offsets.
    """
    old = model.part(Converter)
    rows = {
        name: torch.cat([rows_of_take(old.network.content, take) for take in takes])
        for name, takes in groups.items()
    }
    steps = min(_MOST_EXAMPLE_STEPS, max(map(len, rows.values())))
    new = Converter(replace(old.config, voices=tuple(groups), example_steps=steps))
    new.network = old.network
    for index, (name, own) in enumerate(rows.items()):
        f0_hz = torch.cat([take["f0"] for take in groups[name]])
        if (f0_hz > 0).sum() < _LEAST_VOICED_FRAMES:
            raise ZooError(f"the recordings of {name!r} hold too little voiced sound.")
        new.registers_hz[index] = register_hz(f0_hz)
        if len(own) != steps:
            # Evenly over all that was heard, without the pauses.
            own = own[heard(own[:, LOUDNESS.start]) > _LEAST_HEARD]
            own = own[torch.linspace(0, len(own) - 1, steps).round().long()]
        new.examples[index] = own
        if keeps_learned and name in old.config.voices:
            known = old.config.voices.index(name)
            new.embeddings[index], new.offsets[index] = old.embeddings[known], old.offsets[known]
    return Model(cast(dict[str, Component], dict(model.components)) | {"converter": new})
