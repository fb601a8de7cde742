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
        self.audio_seconds = size * 2 * _STEPS * HOP / SAMPLE_RATE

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
            for recording in recordings:  # now, since a worker cannot use the GPU
                self._rows_of(recording)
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


def _envelopes(carriers: Tensor, target_hz: Tensor) -> Tensor:
    """The mel (batch, steps, bands) that the filter would work on."""
    rate, call = RateConfig(SAMPLE_RATE), Call(features={"f0": target_hz})
    found = WorldMelEncoder(rate)(CheapTrick(rate)(carriers, call), call)["world_mel"]
    return found[:, ::2, :FILTER_BANDS]


def _post_filter_loss(
    network: FilterModel, rows: Tensor, found: Tensor, target_hz: Tensor, speeds: Tensor
) -> Tensor:
    """How far the `found` envelopes lie, filtered, from the source's moved by `speeds`, in dB."""
    gains = network.post_filter(rows, pitch_inputs(target_hz[:, ::2])[..., :1], speeds)
    made = timbre.shape(found + gains)
    wanted = timbre.shape(warped(rows[..., SHAPE], speeds))
    # A deep valley is mostly noise, which no filter should raise.
    weights = rows[..., VOICED] * (1 + 0.55 * rows[..., LOUDNESS]).clamp(0.05, 1)
    weights = weights * (1 + 0.4 * wanted).clamp(min=0.2) + 1e-9
    return _DB_PER_DECADE * (weights * (made - wanted).abs()).sum() / weights.sum()


def draw_shifted(
    sources: SourceSampler, recordings: Sequence[Recording], random: np.random.Generator
) -> Batch:
    """Sources shifted at random, to `target_f0`, with the `envelopes` that this gave them."""
    batch = sources(recordings, random)
    target_hz = _matched(batch["f0"], batch["random_register"])
    carriers = _carriers(batch, target_hz, batch["random_speed"].expand_as(target_hz))
    return {**batch, "target_f0": target_hz, "envelopes": _envelopes(carriers, target_hz)}


def shifter_outcome(network: FilterModel, batch: Batch, call: Call) -> Outcome:
    """The post-filter's loss, on a batch from `draw_shifted`."""
    rows, target_hz = batch["source_rows"], batch["target_f0"]
    speeds = batch["random_speed"].expand_as(target_hz)[:, ::2, None]
    return Outcome(
        {"post_filter": _post_filter_loss(network, rows, batch["envelopes"], target_hz, speeds)}
    )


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
    loss = _post_filter_loss(network, rows, _envelopes(carriers, target_hz), target_hz, controls[2])
    return Outcome({"post_filter": loss}, made, batch["samples"])
