"""Conversion with no training, by comparing a take with frames of the target that sound alike.

The matched frames themselves would lose most words, because a target makes only some of the
source's sounds. So the source keeps its own mel, and the matches only say how to move it.
"""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo_diffworld.chains import TRAINED_RATE
from zoo_diffworld.compression import mel_centres_hz
from zoo_diffworld.conversion import timbre
from zoo_diffworld.power import smoothed
from zoo_diffworld.specs import MIN_VOICED_HZ
from zoo_diffworld.warping import warp_world_mel

# These trade likeness against words, and were chosen on voices that no model trained on.
_NEIGHBOURS = 8
_SPREAD_SHARE, _SPREAD_RIDGE = 0.5, 0.01
_SOUND_RADIUS, _SOUND_FRAMES = 0.22, 9
_TRUSTED_COSINE = 0.36
_LEVEL_SHARE, _LEVEL_RANGE, _LEVEL_FRAMES, _PHRASING_FRAMES = 1.3, (-1.0, 0.7), 5, 100
_FULL_VARIETY = 0.3

_FRAMES_PER_CONTENT = 2
_VOICING_PENALTY = 0.15
_WARP_RATIOS = torch.linspace(-0.25, 0.25, 21).exp()
_SPEECH_BAND_HZ, _FORMANT_BAND_HZ = 8000, 3500
# Bounds on memory and time, whatever the take's length.
_BLOCK_FRAMES = 1024
_FITTED_FRAMES = 1500


@dataclass(frozen=True)
class Take:
    """Frames of one voice, with no batch axis. `content` has every second frame."""

    content: Tensor
    world_mel: Tensor
    f0_hz: Tensor

    @cached_property
    def voiced(self) -> Tensor:
        return (self.f0_hz > MIN_VOICED_HZ)[:, None].to(self.world_mel)

    @cached_property
    def shapes(self) -> Tensor:
        return timbre.shape(self.world_mel)

    @cached_property
    def loudness(self) -> Tensor:
        """(frames, 1), in log10 magnitude from the level of the take's vowels."""
        level = timbre.level(self.world_mel)
        return level - level.quantile(0.9)

    @cached_property
    def weights(self) -> Tensor:
        """(frames, 1), with a sum of one: the loud voiced frames, which carry the timbre."""
        weights = (self.loudness + 1.4).clamp(0.01, 1) * self.voiced + 1e-4
        return weights / weights.sum()


def _band_weights(like: Tensor) -> Tensor:
    hz = mel_centres_hz(TRAINED_RATE).to(like)
    return F.normalize(
        torch.where(hz < _FORMANT_BAND_HZ, 1.0, 0.35).to(like) * (hz < _SPEECH_BAND_HZ), dim=0
    )


def _centred(values: Tensor, weights: Tensor) -> Tensor:
    return values - (values * weights).sum(dim=0)


def _variety(source: Take, target: Take) -> Tensor:
    """From 0 to 1. The statistics of one held vowel tell of that vowel, not of the voice."""
    spreads = []
    for take in (source, target):
        shapes = _centred(take.shapes, take.weights) * _band_weights(take.world_mel)
        spreads.append((shapes.square() * take.weights).sum())
    return (spreads[0] / (_FULL_VARIETY * spreads[1] + 1e-6)).clamp(max=1)


def _matches(source: Take, target: Take, variety: Tensor) -> tuple[Tensor, Tensor]:
    """Each source frame's mean match, as its shape with its loudness last, and the mean cosine."""
    step, centre = _FRAMES_PER_CONTENT, target.content.mean(dim=0)
    values = torch.cat([target.shapes, target.loudness], dim=-1)[::step]
    keys = F.normalize(target.content[: len(values)] - centre, dim=1)
    values, key_voiced = values[: len(keys)], target.voiced[::step][: len(keys)]
    centre = centre.lerp(source.content.mean(dim=0), variety)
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
    trials = warp_world_mel(shapes[some].expand(len(ratios), -1, -1), ratios, TRAINED_RATE)
    misses, shares = matches[some] - timbre.shape(trials), weights[some] / weights[some].sum()
    misses = (misses - (misses * shares).sum(dim=1, keepdim=True)) * (_band_weights(shapes) > 0)
    best = (misses.square() * shares).sum(dim=(1, 2)).argmin()
    warped = timbre.shape(warp_world_mel(shapes[None], ratios[best, None], TRAINED_RATE)[0])
    return timbre.shape(warped + ((matches - warped) * weights).sum(dim=0))


def _power_of(matrix: Tensor, exponent: float) -> Tensor:
    values, vectors = torch.linalg.eigh(matrix)
    return vectors * values.clamp(min=1e-9) ** exponent @ vectors.T


def _spread_change(shapes: Tensor, weights: Tensor, target: Take) -> Tensor:
    """The least change that gives the shapes the covariance of the target's (Monge-Kantorovich)."""
    ours = _centred(shapes, weights).double()
    theirs = _centred(target.shapes, target.weights).double()
    ridge = _SPREAD_RIDGE * torch.eye(shapes.shape[1]).to(ours)
    have, want = ours.T @ (ours * weights) + ridge, theirs.T @ (theirs * target.weights) + ridge
    root, inverse_root = _power_of(have, 0.5), _power_of(have, -0.5)
    transport = inverse_root @ _power_of(root @ want @ root, 0.5) @ inverse_root
    return (ours @ transport - ours).to(shapes)


def _change_by_sound(shapes: Tensor, matches: Tensor, source: Take) -> Tensor:
    """What still parts each frame from its matches, averaged over the frames that sound like it."""
    some = slice(None, None, 1 + len(shapes) // _FITTED_FRAMES)
    # The last coordinate keeps voiced and unvoiced frames apart.
    points = torch.cat([shapes * _band_weights(shapes) / _SOUND_RADIUS, 4 * source.voiced], dim=-1)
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
    change = change - timbre.moving_mean(
        change, 100 ** source.loudness[None].clamp(min=-2.5), _PHRASING_FRAMES
    )
    return change[0].clamp(*_LEVEL_RANGE)


@torch.no_grad()
def convert_by_matching(source: Take, target: Take) -> Tensor:
    """The source's WORLD log mel (frames, bands), in the target's voice."""
    variety, weights = _variety(source, target), source.weights
    matches, cosine = _matches(source, target, variety)
    matches, matched_loudness = matches[:, :-1], matches[:, -1:]
    shapes = _warped(source.shapes, matches, weights)
    share = _SPREAD_SHARE * variety * (0.3 + 0.7 * source.voiced)
    shapes = timbre.shape(shapes + share * _spread_change(shapes, weights, target))
    # Poor matches are other sounds, not this sound in another voice.
    trust = (cosine / _TRUSTED_COSINE).clamp(0, 1).square()
    shapes = timbre.shape(shapes + trust * _change_by_sound(shapes, matches, source))
    return shapes + timbre.level(source.world_mel) + _level_change(matched_loudness, source)
