"""From another tool's mel to a model's own."""

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.base.devices import constant
from zoo.chain.features import Features, FeatureSpec
from zoo.chain.other_mels.presets import MelPreset, preset_of

_RIDGE = 0.02
_SHARPENING_RANGE = (0.3, 2.0)
_LOG_FLOOR = -40.0


def _band_maps(theirs: MelPreset, ours: MelPreset) -> Tensor:
    """Two matrices from their bands to ours: a blurred one that is never negative, and the best."""
    hz = [torch.fft.rfftfreq(mel.fft_size, 1 / mel.sample_rate) for mel in (theirs, ours)]
    heard = theirs.filterbank().double()
    wanted = (dsp.interpolation_matrix(*hz) @ ours.filterbank()).double()
    areas, gram = heard.sum(dim=0), heard.T @ heard
    sharp = torch.linalg.solve(gram + _RIDGE * gram.diag().diag(), heard.T @ wanted)
    # A band of ours beyond theirs takes the nearest.
    centres = [F.normalize(filters, 1, dim=0).T @ hz[0].double() for filters in (heard, wanted)]
    blurred = heard.T @ wanted + 1e-9 * dsp.interpolation_matrix(*centres)
    # A flat spectrum stays flat. A harmonic's area grows with the rate, whatever the window.
    flat = wanted.sum(dim=0) * ours.sample_rate / theirs.sample_rate
    blurred = blurred / (areas @ blurred)
    is_covered = areas @ sharp > 0.5 * wanted.sum(dim=0)
    sharp = torch.where(is_covered, sharp / (areas @ sharp), blurred)
    return torch.stack([flat * blurred, flat * sharp])


def _at_frames(mel: Tensor, positions: Tensor) -> Tensor:
    """Read (..., frames, bands) at fractional frames, by Catmull-Rom. The ends are held."""
    whole = positions.floor().long()
    x = (positions - positions.floor()).to(mel)[:, None]
    a, b, c, d = (mel[..., (whole + n).clamp(0, mel.shape[-2] - 1), :] for n in (-1, 0, 1, 2))
    return dsp.catmull_rom(a, b, c, d, x)


def converted(mel: Tensor, theirs: MelPreset, spec: FeatureSpec) -> Features:
    """Convert their log-mel (..., frames, bands) to the bands and frame rate of the mel `spec`.

    The features describe audio at their sample rate, with a hop for each of their frames.
    """
    ours, length = preset_of(spec), mel.shape[-2] * theirs.hop_length
    if ours == theirs:
        return Features({"mel": mel}, {"mel": spec}, theirs.sample_rate, length)
    magnitudes = mel.clamp(min=_LOG_FLOOR).exp()
    blurred, sharp = (magnitudes @ own for own in constant(_band_maps, theirs, ours, like=mel))
    bands = sharp.clamp(*(bound * blurred for bound in _SHARPENING_RANGE)).log()

    frames = 1 + length * ours.sample_rate // (theirs.sample_rate * ours.hop_length)
    steps = torch.arange(frames, dtype=torch.float64, device=mel.device)
    centres = (ours.first_centre + ours.hop_length * steps) / ours.sample_rate * theirs.sample_rate
    positions = (centres - theirs.first_centre) / theirs.hop_length
    tensors = {"mel": _at_frames(bands, positions)}
    return Features(tensors, {"mel": spec}, theirs.sample_rate, length)
