"""Storing voices in a converter, from their recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import torch

from zoo import ZooError
from zoo.training import Recording
from zoo_flow_vc.analysis.takes import Reference, as_reference, measure
from zoo_flow_vc.networks.converter import Converter
from zoo_flow_vc.specs import FRAME_RATE, HOP_LENGTH, PITCH_RATE
from zoo_flow_vc.training.batches import FULL_SCALE

_PIECE_FRAMES, _MOST_PIECES = 430, 36
_LEAST_VOICED_SECONDS = 1


def _reference_of(recordings: Sequence[Recording]) -> Reference:
    """Up to three minutes, in pieces of 5 s from all over the recordings."""
    pieces = [
        piece
        for own in recordings
        for piece in zip(
            own["samples"].split(_PIECE_FRAMES * HOP_LENGTH),
            own["f0"].split(_PIECE_FRAMES),
            strict=True,
        )
    ]
    step = -(-sum(len(f0_hz) for _, f0_hz in pieces) // (_PIECE_FRAMES * _MOST_PIECES))
    samples, f0_hz = map(torch.cat, zip(*pieces[::step], strict=True))
    frames = torch.arange(0, len(f0_hz), FRAME_RATE / PITCH_RATE, dtype=torch.float64).long()
    tracked_hz = f0_hz[frames.clamp(max=len(f0_hz) - 1)]
    return as_reference(measure(samples[None] / FULL_SCALE, tracked_hz[None]))


@torch.no_grad()
def with_voices(base: Converter, groups: Mapping[str, Sequence[Recording]]) -> Converter:
    """A converter with the same network, which stores these voices and no others."""
    converter = Converter(replace(base.config, voices=tuple(groups)))
    converter.network = base.network.eval()
    for row, (name, recordings) in enumerate(groups.items()):
        voiced_seconds = sum((own["f0"] > 0).sum() for own in recordings) / FRAME_RATE
        if voiced_seconds < _LEAST_VOICED_SECONDS:
            raise ZooError(
                f"the recordings in {name} hold only {voiced_seconds:.1f} s of voiced sound. "
                "Give a minute or more of speech or singing."
            )
        take, register_hz, held = _reference_of(recordings)
        converter.table.store(row, converter.network.enrol(*take), register_hz, held)
    return converter
