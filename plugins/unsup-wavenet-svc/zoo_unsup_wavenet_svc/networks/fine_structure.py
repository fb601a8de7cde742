"""The source's fine structure, under the decoder's envelope.

A predicted envelope is smoother than any real one, and sounds slurred. So the decoder gives the
lowest formants and the broad shape, in which a voice differs most, and the source gives the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from zoo import Call, Decoder, dsp
from zoo.authoring import constant
from zoo.kernels.rows import row_by_row
from zoo.parts.layers import moving_mean, smoothed
from zoo_diffworld.api import timbre
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.networks.decoder import levelled
from zoo_unsup_wavenet_svc.specs import MEL

_SMOOTHING_FRAMES, _PHRASE_FRAMES = 9, 150
_TRIED_OCTAVES = tuple(step / 16 for step in range(-5, 6))
_FORMANT_BANDS, _TILT_BANDS = slice(5, 62), 25
_FIT_SHARPNESS = 25.0
_UNVOICED_BANDS = 41
# Below, the source's envelope still bears the marks of its own harmonics.
_CROSSOVER_HZ = (1000, 2000)
_WHISPER_BAND = int((MEL.centres_hz < _CROSSOVER_HZ[1]).sum())
_WHISPER_FRAMES, _LEAST_VOICED_SHARE = 101, 0.1


def _centres_hz() -> Tensor:
    return MEL.centres_hz


def _across_bands(mel: Tensor, bands: int) -> Tensor:
    return smoothed(mel.mT, bands).mT


def _warped(mel: Tensor, octaves: Tensor) -> Tensor:
    return dsp.sample_bins(mel, MEL.positions(constant(_centres_hz, like=mel) / 2**octaves))


def _formant_octaves(own: Tensor, decoded: Tensor, weights: Tensor) -> Tensor:
    """How far (batch, frames, 1) the decoder has moved the formants of the phrase around."""
    tried = constant(torch.tensor, _TRIED_OCTAVES, like=own)
    own, decoded = (mel - _across_bands(mel, _TILT_BANDS) for mel in (own, decoded))
    misfits = [
        (decoded - _warped(own, octaves))[..., _FORMANT_BANDS].square().mean(-1)
        for octaves in tried
    ]
    misfit = moving_mean(torch.stack(misfits, dim=-1), weights, _PHRASE_FRAMES)
    return (-_FIT_SHARPNESS * (misfit + 1e-6).log()).softmax(dim=-1) @ tried[:, None]


def _spare_whisper(change: Tensor, voiced: Tensor) -> Tensor:
    """Far from any pitch, the change is level across the two lowest formants.

    Its tilt there is that of a voice's pulses. In a whisper, it would leave one formant whistling.
    """
    bands = torch.arange(MEL.bands, device=change.device).clamp(min=_WHISPER_BAND)
    nearness = smoothed(voiced[..., None], _WHISPER_FRAMES) / _LEAST_VOICED_SHARE
    return change[..., bands].lerp(change, nearness.clamp(max=1))


@dataclass(frozen=True)
class FineStructureConfig:
    """How fine a structure is the source's."""

    bands: int = 11
    """The width of the Hann window that smooths the decoder's change. It is odd."""


class FineStructure(Decoder):
    """Moves the source's formants as the decoder has, then adds its change, smoothed."""

    Config = FineStructureConfig
    requires = (specs.CONVERTED_MEL, specs.WORLD_MEL, specs.TARGET_F0, specs.LEVEL)
    provides = (specs.CONVERTED_MEL,)
    max_real_time_factor = 0.05

    def __init__(self, config: FineStructureConfig | None = None) -> None:
        super().__init__(config)
        if self.config.bands % 2 == 0 or not 0 < self.config.bands < MEL.bands:
            raise ValueError(f"bands must be odd, and from 1 to {MEL.bands - 1}")

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return (_PHRASE_FRAMES + _SMOOTHING_FRAMES) / specs.FRAME_RATE

    def _combined(self, features: Mapping[str, Tensor]) -> Tensor:
        own, decoded = (timbre.shape(features[name]) for name in ("world_mel", "converted_mel"))
        f0_hz, level = features["target_f0"], features["level"]
        is_voiced = f0_hz > dsp.MIN_VOICED_HZ
        weights = (is_voiced + 1e-3) * 10 ** level.double()
        own = _warped(own, _formant_octaves(own, decoded, weights[..., None]))
        change, (low_hz, high_hz) = decoded - timbre.shape(own), _CROSSOVER_HZ
        slow = smoothed(change, _SMOOTHING_FRAMES)
        upper = ((constant(_centres_hz, like=own) - low_hz) / (high_hz - low_hz)).clamp(0, 1)
        voiced = change.lerp(_across_bands(slow, self.config.bands), upper)
        # A vowel's formants would make a breath ring.
        unvoiced = _spare_whisper(_across_bands(slow, _UNVOICED_BANDS), is_voiced.to(own))
        voicing = smoothed(is_voiced.to(own)[..., None], _SMOOTHING_FRAMES)
        return levelled(own + unvoiced.lerp(voiced, voicing), f0_hz, level)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`converted_mel` (batch, frames, bands), at the same levels."""
        return {"converted_mel": row_by_row(self._combined, features)}
