"""The rates of the model, and the features that pass between its components."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import torch
from torch import Tensor

from zoo import FeatureSpec
from zoo.parts.analyzers import MelConfig

MEL_CONFIG = MelConfig()
SAMPLE_RATE = MEL_CONFIG.sample_rate
HOP_LENGTH = MEL_CONFIG.hop_length
BANDS = MEL_CONFIG.bands
FRAME_RATE = SAMPLE_RATE // HOP_LENGTH


def f0_spec(frame_rate: int | Fraction) -> FeatureSpec:
    """The pitch (batch, frames) in Hz. It goes on through unvoiced frames."""
    return FeatureSpec("f0", "Hz", Fraction(frame_rate), settings={"unvoiced": "interpolated"})


def phase_spec(frame_rate: int | Fraction) -> FeatureSpec:
    """The oscillator's phase (batch, frames) in cycles, from 0 to 1."""
    return FeatureSpec("phase", "cycles", Fraction(frame_rate))


# The controls that the shipped networks give their generators.
SUBFRAMES = 2
CONTROL_RATE = SUBFRAMES * FRAME_RATE
MIN_F0_HZ, MAX_F0_HZ = 40.0, 1600.0
HIGH_BANDS = 8
"""Bands above the mel's top, whose gains the network has to guess."""
FILTER_BANDS = BANDS + HIGH_BANDS
CONDITIONS = 32
"""The channels by which the VTF net steers the multi-band WaveNet."""

FILTER_CONTROLS = (
    FeatureSpec("harmonic_gains", "log gain", Fraction(CONTROL_RATE), FILTER_BANDS),
    FeatureSpec("harmonic_phases", "radians", Fraction(CONTROL_RATE), FILTER_BANDS),
    FeatureSpec("noise_gains", "log gain", Fraction(CONTROL_RATE), FILTER_BANDS),
)
"""Those of `mbexwn-vo`, which come twice a frame."""


def filter_centres_hz(mel: MelConfig) -> Tensor:
    """The centres of the mel's bands, and of the `HIGH_BANDS` even ones above them."""
    high_edges = torch.linspace(mel.max_hz, mel.sample_rate / 2, HIGH_BANDS + 1)
    return torch.cat([mel.edges_hz()[1:-1], (high_edges[1:] + high_edges[:-1]) / 2])


@dataclass(frozen=True)
class Grid:
    """A mel, with the rates that follow from it. All features lie as late as the mel's frames."""

    mel: MelConfig
    step_length: int
    """The samples in a step of the multi-band WaveNet."""

    @property
    def frame_rate(self) -> Fraction:
        """Of the mel, in Hz."""
        return Fraction(self.mel.sample_rate, self.mel.hop_length)

    @property
    def control_rate(self) -> Fraction:
        """Of the subframes, in Hz."""
        return SUBFRAMES * self.frame_rate

    @property
    def frame_rate_hz(self) -> float:
        """`frame_rate` for use inside a call: `torch.compile` cannot trace fractions."""
        return self.mel.sample_rate / self.mel.hop_length

    @property
    def control_rate_hz(self) -> float:
        """The same for `control_rate`."""
        return SUBFRAMES * self.frame_rate_hz

    @property
    def log_mel_of_noise(self) -> float:
        """The log of unit white noise's mean STFT magnitude: Rayleigh, under a Hann window."""
        return 0.5 * math.log(math.pi / 4 * 3 / 8 * self.mel.window_length)

    def specs(self, *names: str) -> tuple[FeatureSpec, ...]:
        """The features of these names."""
        mel, frames, subframes = self.mel.spec(), self.frame_rate, self.control_rate
        bands, filter_bands = self.mel.bands, self.mel.bands + HIGH_BANDS
        known = (
            mel,
            FeatureSpec("normalized_mel", mel.unit, frames, bands, mel.settings),
            FeatureSpec("level", "log RMS", frames),
            f0_spec(subframes),
            FeatureSpec("voicing", "logit", subframes),
            FeatureSpec("target_f0", "Hz", subframes),
            FeatureSpec("detuning", "log ratio", subframes),
            phase_spec(subframes),
            FeatureSpec("harmonic_gains", "log gain", frames, filter_bands),
            FeatureSpec("harmonic_phases", "radians", frames, filter_bands),
            FeatureSpec("noise_gains", "log gain", frames, filter_bands),
            FeatureSpec("restored_mel", mel.unit, frames, bands),
            FeatureSpec("trust", "share", frames, bands),
            FeatureSpec("measured", "logit", frames),
            FeatureSpec("conditioning", "activation", subframes, CONDITIONS),
        )
        by_name = {spec.name: spec for spec in known}
        return tuple(by_name[name] for name in names)


MelName = Literal["mbexwn", "openvpi"]
GRIDS = {
    "mbexwn": Grid(MEL_CONFIG, 50),
    "openvpi": Grid(
        MelConfig(44_100, 2048, 2048, 512, 128, 40.0, 16_000.0, "slaney", "area", 1e-5, "reflect"),
        64,
    ),
}
