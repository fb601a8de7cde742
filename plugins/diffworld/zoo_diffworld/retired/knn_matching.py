"""Nearest-neighbour (kNN) matching: conversion by the target's frames that sound alike.

The matched frames themselves would lose most words, because a target makes only some of the
source's sounds. So the source keeps its own mel, and the matches only say how to move it.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.parts.layers import moving_mean, smoothed
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.voice_statistics import VoiceStatistics, band_weights

# These trade likeness against words, and were chosen on voices that no model trained on.
_NEIGHBOURS = 8
_SPREAD_SHARE = 0.6
_SOUND_RADIUS, _SOUND_FRAMES = 0.22, 9
_TRUSTED_COSINE = 0.36
_LEVEL_SHARE, _LEVEL_RANGE, _LEVEL_FRAMES, _PHRASING_FRAMES = 1.3, (-1.0, 0.7), 5, 100

_FRAMES_PER_CONTENT = 2
_VOICING_PENALTY = 0.15
_WARP_RATIOS = torch.linspace(-0.25, 0.25, 21).exp()
# Bounds on memory and time, whatever the take's length.
_BLOCK_FRAMES = 1024
_FITTED_FRAMES = 1500


@dataclass(frozen=True)
class Take(VoiceStatistics):
    """A stretch of one voice, with the wav2vec2 frames by which it is matched."""

    content: Tensor
    """What is said or sung, for every second frame."""


def _matches(source: Take, target: Take, own_share: Tensor) -> tuple[Tensor, Tensor]:
    """Each source frame's mean match, as its shape with its loudness last, and the mean cosine."""
    step, centre = _FRAMES_PER_CONTENT, target.content.mean(dim=0)
    values = torch.cat([target.shapes, target.loudness], dim=-1)[::step]
    keys = F.normalize(target.content[: len(values)] - centre, dim=1)
    values, key_voiced = values[: len(keys)], target.voiced[::step][: len(keys)]
    centre = centre.lerp(source.content.mean(dim=0), own_share)
    voiced = source.voiced[::step]
    queries = source.content[torch.arange(len(voiced)).clamp(max=len(source.content) - 1)]
    found, cosines = [], []
    for block, is_voiced in zip(
        queries.split(_BLOCK_FRAMES), voiced.split(_BLOCK_FRAMES), strict=True
    ):
        scores = F.normalize(block - centre, dim=1) @ keys.T
        scores -= _VOICING_PENALTY * (is_voiced != key_voiced.T)
        best, index = scores.topk(min(_NEIGHBOURS + 1, len(keys)), dim=1)
        # A neighbour's weight is zero as it drops out, so near ties make no jumps.
        weights = F.normalize((best - best[:, -1:] + 1e-6).sqrt(), p=1, dim=1)
        found.append((values[index] * weights[..., None]).sum(dim=1))
        cosines.append(best.mean(dim=1))
    matches = dsp.upsample_frames(torch.cat(found)[None], step)[0, : len(source.f0_hz)]
    return matches, torch.cat(cosines).mean()


def _warped(shapes: Tensor, matches: Tensor, weights: Tensor) -> Tensor:
    """With the length of vocal tract and the overall colour that fit the matches best."""
    some, ratios = (
        slice(None, None, 1 + 4 * len(shapes) // _FITTED_FRAMES),
        _WARP_RATIOS.to(shapes)[:, None],
    )
    trials = TRAINED_MEL.warp(shapes[some].expand(len(ratios), -1, -1), ratios)
    misses, shares = matches[some] - timbre.shape(trials), weights[some] / weights[some].sum()
    misses = (misses - (misses * shares).sum(dim=1, keepdim=True)) * (band_weights(shapes) > 0)
    best = (misses.square() * shares).sum(dim=(1, 2)).argmin()
    warped = timbre.shape(TRAINED_MEL.warp(shapes[None], ratios[best, None])[0])
    return timbre.shape(warped + ((matches - warped) * weights).sum(dim=0))


def _change_by_sound(shapes: Tensor, matches: Tensor, source: Take) -> Tensor:
    """What still parts each frame from its matches, averaged over the frames that sound like it."""
    some = slice(None, None, 1 + len(shapes) // _FITTED_FRAMES)
    # The last coordinate keeps voiced and unvoiced frames apart.
    points = torch.cat([shapes * band_weights(shapes) / _SOUND_RADIUS, 4 * source.voiced], dim=-1)
    prior, misses = (
        (source.loudness + 1.45).clamp(0.06, 1.05).log()[some].T,
        (matches - shapes)[some],
    )
    blocks = points.split(_BLOCK_FRAMES)
    changes = [
        (prior - torch.cdist(block, points[some]).square()).softmax(1) @ misses for block in blocks
    ]
    return smoothed(torch.cat(changes)[None], _SOUND_FRAMES)[0]


def _level_change(matched_loudness: Tensor, source: Take) -> Tensor:
    """The target's balance of vowels, consonants and pauses, under the source's own phrasing."""
    change = _LEVEL_SHARE * smoothed((matched_loudness - source.loudness)[None], _LEVEL_FRAMES)
    change = change.clamp(-2, 2)
    change = change - moving_mean(
        change, 100 ** source.loudness[None].clamp(min=-2.5), _PHRASING_FRAMES
    )
    return change[0].clamp(*_LEVEL_RANGE)


@torch.no_grad()
def convert_by_matching(source: Take, target: Take) -> Tensor:
    """The source's WORLD log mel (frames, bands), in the target's voice."""
    own_share = source.variety(target.covariance)
    matches, cosine = _matches(source, target, own_share)
    matches, matched_loudness = matches[:, :-1], matches[:, -1:]
    shapes = _warped(source.shapes, matches, source.weights)
    warped = VoiceStatistics(shapes + timbre.level(source.world_mel), source.f0_hz)
    shapes = timbre.shape(
        shapes + _SPREAD_SHARE * own_share * warped.spread_change(target.covariance)
    )
    # Poor matches are other sounds, not this sound in another voice.
    trust = (cosine / _TRUSTED_COSINE).clamp(0, 1).square()
    shapes = timbre.shape(shapes + trust * _change_by_sound(shapes, matches, source))
    return shapes + timbre.level(source.world_mel) + _level_change(matched_loudness, source)
