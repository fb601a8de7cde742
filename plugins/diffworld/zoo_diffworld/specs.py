"""The features that the components pass to each other."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar

from zoo import FeatureSpec, FollowsRate, Option
from zoo.parts.analyzers import f0_spec, waveform_spec

FRAME_RATE = 200
"""pyworld's default period of 5 ms."""
CONVERSION_FRAME_RATE = 100
TRAINED_RATE = 24_000
"""The sample rate of every trained model."""
WORLD_FLOOR_HZ = 71.0
UNVOICED_HZ = 120.0
"""The pitch that CheapTrick assumes in unvoiced frames. WORLD's 500 Hz smears their low band."""
HIGHEST_SHIFTED_HZ = 2200.0
"""Just over C7. PSOLA moves notes up to here, and passes higher ones as they are."""
HIGHEST_WHISTLE_HZ = 4000.0
"""The highest pitch that the learned tracker can give."""
MEL_BANDS = 80
APERIODICITY_BANDS = 16
FILTER_BANDS = 68
"""The bands of the WORLD log mel up to 7.1 kHz, which every recording of 16 kHz and up fills."""
POWER_FLOOR = 1e-20
"""Keeps roots and logarithms of an envelope, and their gradients, finite."""
MIX = Option("mix", float, 1.0, "from the source's timbre (0) to the target's (1)", 0, 1)


def fft_size(sample_rate: int) -> int:
    """pyworld's default FFT size, in which three periods of its lowest pitch fit."""
    return 2 ** (1 + int(math.log2(3 * sample_rate / WORLD_FLOOR_HZ + 1)))


@dataclass(frozen=True)
class WorldConfig:
    """The rates in Hz at which WORLD's features are taken."""

    sample_rate: int = 0
    """0 is the input's own."""
    frame_rate: int = FRAME_RATE


@dataclass(frozen=True)
class RateConfig:
    """The sample rate of a component whose frames come 100 times a second."""

    sample_rate: int = 0
    """0 is the input's own."""


def _spectrum_spec(name: str, unit: str, channels: int, rates: WorldConfig) -> FeatureSpec:
    """A feature whose channels span 0 Hz to half the sample rate."""
    if rates.frame_rate <= 0:
        raise ValueError("frame_rate must be above 0")
    settings = {"sample_rate": rates.sample_rate}
    return FeatureSpec(name, unit, Fraction(rates.frame_rate), channels, settings)


def envelope_spec(rates: WorldConfig) -> FeatureSpec:
    """The spectral envelope (batch, frames, bins), as power."""
    return _spectrum_spec("envelope", "power", fft_size(rates.sample_rate) // 2 + 1, rates)


def world_mel_spec(rates: WorldConfig, bands: int = MEL_BANDS) -> FeatureSpec:
    """The WORLD log mel (batch, frames, bands)."""
    spec = _spectrum_spec("world_mel", "log10 magnitude", bands, rates)
    return replace(spec, settings={**spec.settings, "scale": "slaney", "norm": "sum"})


def band_aperiodicity_spec(rates: WorldConfig, bands: int = APERIODICITY_BANDS) -> FeatureSpec:
    """The aperiodicity (batch, frames, bands) on a coarse grid, from 0 to 1."""
    return _spectrum_spec("band_aperiodicity", "amplitude ratio", bands, rates)


class WorldComponent(FollowsRate):
    """A component that reads or writes WORLD's features."""

    Config: ClassVar[type] = WorldConfig

    @property
    def rates(self) -> WorldConfig:
        """Its rates, with the one at which it now runs in place of a `sample_rate` of 0."""
        return WorldConfig(self.sample_rate, self.config.frame_rate)

    @property
    def bins(self) -> int:
        """The channels of the envelope and of the aperiodicity."""
        return fft_size(self.sample_rate) // 2 + 1

    @property
    def f0_spec(self) -> FeatureSpec:
        """The pitch (batch, frames) in Hz, 0 where unvoiced."""
        return f0_spec(self.config.frame_rate)

    @property
    def envelope_spec(self) -> FeatureSpec:
        """The spectral envelope (batch, frames, bins), as power."""
        return replace(envelope_spec(self.rates), channels=self.bins)

    @property
    def source_envelope_spec(self) -> FeatureSpec:
        """The recording's own envelope, whatever is done to `envelope`."""
        return replace(self.envelope_spec, name="source_envelope")

    @property
    def aperiodicity_spec(self) -> FeatureSpec:
        """The aperiodicity (batch, frames, bins), from 0 for harmonics alone to 1 for noise."""
        return _spectrum_spec("aperiodicity", "amplitude ratio", self.bins, self.rates)


def source_waveform_spec(sample_rate: int) -> FeatureSpec:
    """The recording (batch, time) that a conversion filters."""
    return waveform_spec(sample_rate, "source_waveform")


_CONVERSION = WorldConfig(TRAINED_RATE, CONVERSION_FRAME_RATE)
F0 = f0_spec(CONVERSION_FRAME_RATE)
TARGET_F0 = f0_spec(CONVERSION_FRAME_RATE, "target_f0")
"""The pitch of a conversion's output, while `f0` is still the source's."""
ENVELOPE = envelope_spec(_CONVERSION)
WORLD_MEL = world_mel_spec(_CONVERSION)
CONVERTED_MEL = replace(WORLD_MEL, name="converted_mel")
BAND_APERIODICITY = band_aperiodicity_spec(_CONVERSION)
APERIODICITY = replace(ENVELOPE, name="aperiodicity", unit="amplitude ratio")
SOURCE_F0, SOURCE_MEL = replace(F0, name="source_f0"), replace(WORLD_MEL, name="source_mel")
"""Of the recording as it is, whatever is done to `f0` and `envelope`."""
FORMANT_RATIO = replace(F0, name="formant_ratio", unit="ratio")
FILTER_GAIN = replace(WORLD_MEL, name="filter_gain", channels=FILTER_BANDS)
LEVEL_CHANGE = replace(F0, name="level_change", unit="log10 magnitude")
