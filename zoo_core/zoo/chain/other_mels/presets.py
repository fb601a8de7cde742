"""The mel conventions of other tools, and checking an array against one."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
import torch
from torch import Tensor

from zoo import dsp
from zoo.base.devices import can_read
from zoo.base.errors import ZooError, unknown_name
from zoo.base.limits import check_duration
from zoo.chain.features import FeatureSpec
from zoo.io.audio import as_tensor, require_finite

# No audio within full scale comes near it, so larger values are in another unit.
_MAX_LOG_MAGNITUDE = 15
# From its quiet bands to its loud ones, a voice spans 6 to 11 nepers. Steady noise spans under 2.
_LOG10_SPANS = (2.3, 4.9)
_MEDIAN_OF_DECIBELS = -25
_JUDGED_FRAMES = 4000
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MelPreset:
    """The natural log of mel-filtered magnitudes, under a Hann window as long as the FFT."""

    sample_rate: int
    fft_size: int
    hop_length: int
    bands: int
    min_hz: float
    max_hz: float
    scale: str
    norm: str
    padding: int
    """Samples on each side."""
    floor: float = 1e-5

    @property
    def first_centre(self) -> int:
        """The sample on which frame 0 is centred."""
        return self.fft_size // 2 - self.padding

    def frame_seconds(self, frames: int) -> Tensor:
        """Where so many frames are centred, (frames,)."""
        centres = self.first_centre + self.hop_length * torch.arange(frames).double()
        return centres / self.sample_rate

    def edges_hz(self) -> Tensor:
        """The corners of the triangular filters, (bands + 2,)."""
        return dsp.mel_edges_hz(self.bands, self.min_hz, self.max_hz, self.scale)

    def filterbank(self) -> Tensor:
        """The matrix (bins, bands) from STFT magnitudes to the mel."""
        return dsp.mel_filterbank(self.edges_hz(), self.sample_rate, self.fft_size, self.norm)


_HIFIGAN = MelPreset(22_050, 1024, 256, 80, 0, 8000, "slaney", "area", 384)
_BIGVGAN_22K = MelPreset(22_050, 1024, 256, 80, 0, 11_025, "slaney", "area", 384)
_BIGVGAN_24K = MelPreset(24_000, 1024, 256, 100, 0, 12_000, "slaney", "area", 384)
_BIGVGAN_44K = MelPreset(44_100, 2048, 512, 128, 0, 22_050, "slaney", "area", 768)
_BIGVGAN_44K_256 = MelPreset(44_100, 1024, 256, 128, 0, 22_050, "slaney", "area", 384)
PRESETS = {
    "tacotron2": MelPreset(22_050, 1024, 256, 80, 0, 8000, "slaney", "area", 512),
    "hifigan": _HIFIGAN,
    "vocos": MelPreset(24_000, 1024, 256, 100, 0, 12_000, "htk", "none", 512, 1e-7),
    "openvpi": MelPreset(44_100, 2048, 512, 128, 40, 16_000, "slaney", "area", 768),
    # BigVGAN's checkpoints, under their own names.
    "bigvgan_22khz_80band": _HIFIGAN,
    "bigvgan_base_22khz_80band": _HIFIGAN,
    "bigvgan_v2_22khz_80band_fmax8k_256x": _HIFIGAN,
    "bigvgan_v2_22khz_80band_256x": _BIGVGAN_22K,
    "bigvgan_24khz_100band": _BIGVGAN_24K,
    "bigvgan_base_24khz_100band": _BIGVGAN_24K,
    "bigvgan_v2_24khz_100band_256x": _BIGVGAN_24K,
    "bigvgan_v2_44khz_128band_512x": _BIGVGAN_44K,
    "bigvgan_v2_44khz_128band_256x": _BIGVGAN_44K_256,
    # Short names. There is none for 22 kHz, where the checkpoints differ in their range.
    "bigvgan": _BIGVGAN_24K,
    "bigvgan-44k": _BIGVGAN_44K,
    "bigvgan-44k-256": _BIGVGAN_44K_256,
}


def preset_of(spec: FeatureSpec) -> MelPreset:
    """The convention of the mel of the core's Analyzer."""
    settings = {item.name: spec.settings[item.name] for item in fields(MelPreset)}
    late = settings["hop_length"] // 2 if settings["padding"] == "reflect" else 0
    return MelPreset(**settings | {"padding": settings["fft_size"] // 2 - late})


def takes_presets(specs: dict[str, FeatureSpec]) -> bool:
    """Whether these features are just the mel of the core's Analyzer."""
    return list(specs) == ["mel"] and {"fft_size", "scale", "norm"} <= specs["mel"].settings.keys()


def _described(presets: Mapping[str, MelPreset]) -> str:
    """Each convention once, with all of its names."""
    return ", ".join(
        f"{' or '.join(name for name in presets if presets[name] == preset)} "
        f"({preset.sample_rate} Hz, hop {preset.hop_length}, "
        f"{preset.min_hz:g} to {preset.max_hz:g} Hz)"
        for preset in dict.fromkeys(presets.values())
    )


def presets_that_fit(shape: tuple[int, ...]) -> str:
    """A sentence for an error, which names the presets whose number of bands fits `shape`."""
    fitting = {name: preset for name, preset in PRESETS.items() if preset.bands in shape[-2:]}
    if fitting and len(shape) in (2, 3):
        return (
            f"Presets that fit its shape {shape}: {_described(fitting)}. "
            "Take the one with its maker's rate and range: any other detunes it."
        )
    bands = ", ".join(map(str, sorted({preset.bands for preset in PRESETS.values()})))
    return f"No preset fits its shape {shape}. Their numbers of bands are {bands}."


def _unknown_preset(name: object) -> ZooError:
    # The nearest name might be a checkpoint with another range, so BigVGAN's are all listed.
    if not str(name).startswith("bigvgan"):
        return unknown_name("mel preset", name, PRESETS)
    family = "_22khz_" if "22k" in str(name) else "khz_"
    listed = _described({own: preset for own, preset in PRESETS.items() if family in own})
    return ZooError(f"{name!r} does not say which BigVGAN checkpoint it is. Name one: {listed}.")


def find_preset(name: object) -> MelPreset:
    """The preset of that name."""
    if not isinstance(name, str) or name not in PRESETS:
        raise _unknown_preset(name)
    return PRESETS[name]


def _check_unit(mel: Tensor, name: str) -> None:
    """Refuse a mel that is surely no natural log, and warn of one that is likely none."""
    least, most = (value.item() for value in mel.aminmax())
    if most > _MAX_LOG_MAGNITUDE:
        raise ZooError(
            f"the mel reaches {most:.3g}, so it is not the natural log that {name} takes."
        )
    some = mel.flatten(0, -2)[:: 1 + mel.shape[:-1].numel() // _JUDGED_FRAMES]
    low, median, high = some.quantile(torch.tensor([0.01, 0.5, 0.99])).tolist()
    log10_floor = math.log10(PRESETS[name].floor)
    advice = f"and {name} takes the natural log. Multiply it by"
    if least < most and abs(least - log10_floor) < 1e-5 and (mel == least).sum() > 1:
        raise ZooError(f"the mel's floor of {least:g} shows that it is a log10, {advice} 2.3026.")
    if least > log10_floor - 1 and _LOG10_SPANS[0] < high - low < _LOG10_SPANS[1]:
        _log.warning(
            "the mel spans only %.1f, as a log10 would, %s 2.3026 if so.", high - low, advice
        )
    if median < _MEDIAN_OF_DECIBELS < high:
        _log.warning("the mel's median is %.0f, as in decibels, %s 0.1151 if so.", median, advice)


def arranged_mel(values: Tensor | np.ndarray, name: str) -> Tensor:
    """Check a log-mel's shape against the preset `name`, and give it as (..., frames, bands).

    The bands may be on either of the last two axes. The other tools put them first, so a square
    array is read that way.
    """
    preset, mel = find_preset(name), as_tensor(values, "the mel")
    shape = tuple(mel.shape)
    if mel.ndim not in (2, 3) or preset.bands not in shape[-2:]:
        raise ZooError(f"a {name} mel has {preset.bands} bands. {presets_that_fit(shape)}")
    if not mel.numel():
        raise ZooError("the mel holds no frames.")
    mel = (mel.mT if shape[-2] == preset.bands else mel).float()
    check_duration(mel.shape[-2] * preset.hop_length / preset.sample_rate, "the mel")
    return mel


def check_mel_values(mel: Tensor, name: str) -> None:
    """Refuse a mel that is not finite, or not in the preset's unit."""
    require_finite(mel, "the mel")
    if can_read(mel):
        _check_unit(mel.detach(), name)
