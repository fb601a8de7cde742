"""Training with the stream's own pitch shifter in the loop, the paper's future work."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from zoo import Call
from zoo.parts.layers import pitch_inputs
from zoo.training import (
    Batch,
    Outcome,
    Recording,
    by_voice,
    draw_frames,
    draw_recordings,
    draw_voices,
    samples_of_frames,
    stack_segments,
    uniform,
)
from zoo_diffworld.api import timbre
from zoo_rtsvc_filter.analysis.cheaptrick import CheapTrick
from zoo_rtsvc_filter.networks.difference import warped
from zoo_rtsvc_filter.networks.filter_model import FilterModel, Wish
from zoo_rtsvc_filter.networks.memory import Memory
from zoo_rtsvc_filter.networks.voice_table import LOUDNESS, SHAPE, VOICED
from zoo_rtsvc_filter.networks.world_mel import WorldMelEncoder
from zoo_rtsvc_filter.specs import FILTER_BANDS, RateConfig
from zoo_rtsvc_filter.synthesis.filtering import filter_and_level
from zoo_rtsvc_filter.synthesis.shifters import held
from zoo_rtsvc_filter.training.recordings import HOP, SAMPLE_RATE, shifted

_STEPS = 96
_DB_PER_DECADE = 20
_REGISTER_OCTAVES = (math.log2(75), math.log2(600))


class SourceSampler:
    """Draws stretches of real audio, with their pitch and their rows."""

    def __init__(self, rows_of: Callable[[Recording], Tensor], size: int) -> None:
        self._rows_of, self._size = rows_of, size
        self._groups: dict[int, dict[str, list[Recording]]] = {}

    def _segment(self, recording: Recording, random: np.random.Generator) -> Recording:
        steps = draw_frames(len(recording["f0"]) // 2, _STEPS, random)
        frames = torch.stack([2 * steps, 2 * steps + 1], dim=1).flatten()
        return {
            "samples": samples_of_frames(recording["samples"], frames, HOP),
            "f0": recording["f0"][frames],
            "source_rows": self._rows_of(recording)[steps].float(),
        }

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        """Also a `random_register` in Hz and a `random_speed` for each, (batch, 1)."""
        if id(recordings) not in self._groups:
            self._groups[id(recordings)] = by_voice(recordings)
        groups = self._groups[id(recordings)]
        chosen = (
            draw_recordings(groups[name], 1, random)[0]
            for name in draw_voices(groups, self._size, random)
        )
        return stack_segments([self._segment(recording, random) for recording in chosen]) | {
            "random_register": 2 ** uniform(random, *_REGISTER_OCTAVES, self._size, 1),
            "random_speed": uniform(random, -0.25, 0.25, self._size, 1).exp(),
        }


def _matched(f0_hz: Tensor, registers_hz: Tensor) -> Tensor:
    own_hz = f0_hz.masked_fill(f0_hz == 0, torch.nan).nanmedian(dim=1, keepdim=True).values
    return f0_hz * (registers_hz / own_hz).nan_to_num(1.0).clamp(0.3, 4)


def _carriers(batch: Batch, target_hz: Tensor, speeds: Tensor) -> Tensor:
    signals = (
        values.detach().cpu() for values in (batch["samples"], batch["f0"], target_hz, speeds)
    )
    return torch.stack([shifted(*row) for row in zip(*signals, strict=True)]).to(speeds)


def _post_filter_loss(
    network: FilterModel, rows: Tensor, carriers: Tensor, target_hz: Tensor, speeds: Tensor
) -> Tensor:
    """How far the filtered carriers' envelopes lie from the source's, moved by `speeds`, in dB."""
    rate, call = RateConfig(SAMPLE_RATE), Call(features={"f0": target_hz})
    found = WorldMelEncoder(rate)(CheapTrick(rate)(carriers, call), call)["world_mel"]
    gains = network.post_filter(rows, pitch_inputs(target_hz[:, ::2])[..., :1], speeds)
    made = timbre.shape(found[:, ::2, :FILTER_BANDS] + gains)
    wanted = timbre.shape(warped(rows[..., SHAPE], speeds))
    # A deep valley is mostly noise, which no filter should raise.
    weights = rows[..., VOICED] * (1 + 0.55 * rows[..., LOUDNESS]).clamp(0.05, 1)
    weights = weights * (1 + 0.4 * wanted).clamp(min=0.2) + 1e-9
    return _DB_PER_DECADE * (weights * (made - wanted).abs()).sum() / weights.sum()


def shifter_outcome(network: FilterModel, batch: Batch, call: Call) -> Outcome:
    """The post-filter's loss, on the sources shifted at random."""
    target_hz = _matched(batch["f0"], batch["random_register"])
    speeds = batch["random_speed"].expand_as(target_hz)
    carriers, rows = _carriers(batch, target_hz, speeds), batch["source_rows"]
    loss = _post_filter_loss(network, rows, carriers, target_hz, speeds[:, ::2, None])
    return Outcome({"post_filter": loss})


def conversion_outcome(
    network: FilterModel, batch: Batch, table: Tensor, embedding: Tensor, registers_hz: Tensor
) -> Outcome:
    """The sources converted as a stream would, beside themselves as examples of real audio."""
    target_hz, rows = _matched(batch["f0"], registers_hz), batch["source_rows"]
    whole = target_hz.new_ones(())
    controls = network(rows, Wish(table, embedding, target_hz[:, ::2], whole, whole), Memory())
    gains, level, speeds = (values.repeat_interleave(2, dim=1) for values in controls)
    carriers = _carriers(batch, target_hz, speeds[..., 0])
    filters = held(gains, 1), held(level[..., 0], 1)
    made = filter_and_level(batch["samples"], carriers, *filters, SAMPLE_RATE)
    loss = _post_filter_loss(network, rows, carriers, target_hz, controls[2])
    return Outcome({"post_filter": loss}, made, batch["samples"])
