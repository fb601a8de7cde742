"""What a mel of 8 kHz and 10 ms misses: the top band, bursts and creak, and the true level."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Analyzer, Call, dsp
from zoo.authoring import constant, uploaded
from zoo.kernels.rows import row_by_row
from zoo.parts.layers import smoothed
from zoo_diffworld.api import frame_dynamics
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.specs import CELLS, WIDE_HOP, WIDE_RATE
from zoo_unsup_wavenet_svc.synthesis.minimum_phase import frame_spectra, whiten
from zoo_unsup_wavenet_svc.synthesis.wide_envelope import (
    BINS_HZ,
    top_band_means,
    wide_log_gain,
)

_CELL_SAMPLES, _SURROUNDING_CELLS = WIDE_HOP // CELLS, 21
_POWER_FLOOR = 1e-16
_WHITENED_NEPERS = 3.5
# In log10 magnitude, as all below.
_TOP_BAND_RANGE, _LOWEST_CONTOUR, _CHANCE_CONTOUR = (-4.0, 1.5), -1.5, 0.25
_USUAL_FALL_PER_BAND, _USUAL_DYNAMICS = 0.15, (0.0, 0.7)


def contour_gains(contour: Tensor) -> Tensor:
    """The gain (batch, time) of each sample, for a `contour` (batch, frames, cells)."""
    return dsp.upsample_frames(10 ** contour.flatten(1), _CELL_SAMPLES)


def _contour(residual: Tensor, f0_hz: Tensor) -> Tensor:
    window = constant(torch.hann_window, 2 * _CELL_SAMPLES, like=residual)
    cells = F.pad(residual.square(), (_CELL_SAMPLES, 0)).unfold(1, len(window), _CELL_SAMPLES)
    power = cells @ (window / window.sum())[:, None] + 100**_LOWEST_CONTOUR
    level = (power / smoothed(power, _SURROUNDING_CELLS))[..., 0].log10() / 2
    # Any noise flickers by chance, and so will the new noise that this multiplies. A swing far
    # beyond chance is a pulse or a burst, and stays whole.
    level = level * (1 - 0.5 ** (level / _CHANCE_CONTOUR).square())
    # A voiced stretch's contour is its pulses, which belong to the source's pitch.
    unvoiced = dsp.upsample_frames((f0_hz <= dsp.MIN_VOICED_HZ).to(level), CELLS)
    return (level * unvoiced).unflatten(1, (-1, CELLS))


def _bins_to_bands() -> Tensor:
    return top_band_means(BINS_HZ)


def _measured(row: Mapping[str, Tensor]) -> Tensor:
    samples, frames = row["samples"], row["f0"].shape[1]
    power = dsp.magnitude(frame_spectra(samples, frames, WIDE_HOP)).square()
    bands = (power @ constant(_bins_to_bands, like=power) + _POWER_FLOOR).log10() / 2
    top_band = (bands[..., 1:] - bands[..., :1]).clamp(*_TOP_BAND_RANGE)
    log_gain = wide_log_gain(row["world_mel"], top_band)
    # Wholly whitened, the steady hiss of the weak bands would hide the pulses of the strong ones.
    floor = log_gain.amax(dim=-1, keepdim=True) - _WHITENED_NEPERS
    residual = whiten(samples, log_gain.maximum(floor), WIDE_HOP)
    padded = F.pad(samples, (WIDE_HOP, frames * WIDE_HOP - samples.shape[1]))
    power, peak = frame_dynamics(padded, WIDE_HOP).unbind(-1)
    dynamics = (torch.stack([power, peak.square()], dim=-1) + _POWER_FLOOR).log10() / 2
    contour = _contour(residual[:, : frames * WIDE_HOP], row["f0"])
    return torch.cat([top_band, contour, dynamics - row["level"][..., None]], dim=-1)


class DetailAnalyzer(Analyzer):
    """All that it measures is relative to `world_mel` or `level`, so those can still be edited."""

    sample_rate = WIDE_RATE
    requires = (specs.F0, specs.WORLD_MEL, specs.LEVEL)
    provides = (specs.TOP_BAND, specs.CONTOUR, specs.DYNAMICS)
    not_differentiable = MappingProxyType(
        dict.fromkeys(
            ("samples", "f0", "world_mel", "level"), "it is relative to what has no gradient"
        )
    )
    max_real_time_factor = 0.05

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.08

    @torch.no_grad()
    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`top_band`, `contour` and `dynamics`, each (batch, frames, channels)."""
        # Resampling may round the two rates' lengths to different counts of frames.
        index = torch.arange(1 + samples.shape[1] // WIDE_HOP, device=samples.device)
        known = {
            spec.name: (own := call.features[spec.name])[:, index.clamp(max=own.shape[1] - 1)]
            for spec in self.requires
        }
        found = row_by_row(_measured, {**known, "samples": samples})
        parts = found.split([spec.channels for spec in self.provides], dim=-1)
        return {spec.name: part for spec, part in zip(self.provides, parts, strict=True)}

    def rebuild(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """A gently falling top band, no contour, and the envelope's own level."""
        level = features["level"]
        falling = -_USUAL_FALL_PER_BAND * torch.arange(1, len(specs.TOP_BANDS_HZ))
        usual = (falling, torch.zeros(CELLS), torch.tensor(_USUAL_DYNAMICS))
        return {
            spec.name: uploaded(values, level.device).to(level).repeat(*level.shape, 1)
            for spec, values in zip(self.provides, usual, strict=True)
        }
