"""Giving a model other voices, from recordings and with no training."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import torch
from torch import Tensor

from zoo import Model, ZooError
from zoo_diffworld.api import recordings_register_hz
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.networks.rows import rows_of_take

Takes = Sequence[Mapping[str, Tensor]]
"""What `measure` found in each recording of a voice."""
# The decoder reads how much of a voice was heard, and was not trained on more.
_MOST_STEPS = 2000
_LEAST_VOICED_FRAMES = 25


@torch.no_grad()
def with_voices(model: Model, groups: Mapping[str, Takes], keeps_learned: bool = True) -> Model:
    """The same networks, with each group as a `voice`.

    With `keeps_learned`, one of a known name keeps its embedding and its offsets.
    """
    old = model.part(Converter)
    new = Converter(replace(old.config, voices=tuple(groups)))
    new.network = network = old.network
    for index, (name, takes) in enumerate(groups.items()):
        if sum(int((take["f0"] > 0).sum()) for take in takes) < _LEAST_VOICED_FRAMES:
            raise ZooError(f"the recordings of {name!r} hold too little voiced sound.")
        new.registers_hz[index], table = recordings_register_hz(takes), new.tables[index]
        for take in takes:
            table += network.units.table(rows_of_take(network.content, take)[None])[0].to(table)
        table *= (_MOST_STEPS / table[-2:, -1].sum()).clamp(max=1)
        if keeps_learned and name in old.config.voices:
            known = old.config.voices.index(name)
            new.embeddings[index], new.offsets[index] = old.embeddings[known], old.offsets[known]
    return model.with_parts(converter=new)
