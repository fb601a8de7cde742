"""The mel conventions of other tools, and checking an array against one."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from zoo import dsp
from zoo.base.errors import ZooError, unknown_name
from zoo.base.limits import check_duration
from zoo.chain.features import FeatureSpec
from zoo.io.audio import as_tensor, require_finite

# No audio within full scale comes near it, so larger values are in another unit.
_MAX_LOG_MAGNITUDE = 15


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

    @property
    def first_centre(self) -> int:
        """The sample on which frame 0 is centred."""
        return self.fft_size // 2 - self.padding

    def edges_hz(self) -> Tensor:
        """The corners of the triangular filters, (bands + 2,)."""
        return dsp.mel_edges_hz(self.bands, self.min_hz, self.max_hz, self.scale)

    def filterbank(self) -> Tensor:
        """The matrix (bins, bands) from STFT magnitudes to the mel."""
        return dsp.mel_filterbank(self.edges_hz(), self.sample_rate, self.fft_size, self.norm)


PRESETS = {
    "tacotron2": MelPreset(22_050, 1024, 256, 80, 0, 8000, "slaney", "area", 512),
    "hifigan": MelPreset(22_050, 1024, 256, 80, 0, 8000, "slaney", "area", 384),
    "vocos": MelPreset(24_000, 1024, 256, 100, 0, 12_000, "htk", "none", 512),
    "bigvgan": MelPreset(24_000, 1024, 256, 100, 0, 12_000, "slaney", "area", 384),
    "openvpi": MelPreset(44_100, 2048, 512, 128, 40, 16_000, "slaney", "area", 768),
}


def takes_presets(specs: dict[str, FeatureSpec]) -> bool:
    """Whether these features are just the mel of the core's Analyzer."""
    return list(specs) == ["mel"] and {"fft_size", "scale", "norm"} <= specs["mel"].settings.keys()


def presets_that_fit(shape: tuple[int, ...]) -> str:
    """A sentence for an error, which names the presets whose number of bands fits `shape`."""
    names = [name for name, preset in PRESETS.items() if preset.bands in shape[-2:]]
    if names and len(shape) in (2, 3):
        return f"Presets that fit its shape {shape}: {', '.join(names)}."
    bands = ", ".join(f"{name} {preset.bands}" for name, preset in PRESETS.items())
    return f"No preset fits its shape {shape}. Their bands: {bands}."


def checked_mel(values: Tensor | np.ndarray, name: str) -> Tensor:
    """Check a log-mel against the preset `name`, and give it as (..., frames, bands).

    The bands may be on either of the last two axes. The other tools put them first, so a square
    array is read that way.
    """
    if not isinstance(name, str) or name not in PRESETS:
        raise unknown_name("mel preset", name, PRESETS)
    mel, preset = as_tensor(values, "the mel"), PRESETS[name]
    shape = tuple(mel.shape)
    if mel.ndim not in (2, 3) or preset.bands not in shape[-2:]:
        raise ZooError(f"a {name} mel has {preset.bands} bands. {presets_that_fit(shape)}")
    if not mel.numel():
        raise ZooError("the mel holds no frames.")
    mel = (mel.mT if shape[-2] == preset.bands else mel).float()
    check_duration(mel.shape[-2] * preset.hop_length / preset.sample_rate, "the mel")
    require_finite(mel, "the mel")
    if not mel.is_meta and (most := mel.max().item()) > _MAX_LOG_MAGNITUDE:
        raise ZooError(
            f"the mel reaches {most:.3g}, so it is not the natural log that {name} takes."
        )
    return mel
