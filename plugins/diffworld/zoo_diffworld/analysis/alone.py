"""The analyses "pitch" and "world" of `zoo.analyze`: the Analyzers of `diffworld`, at any hop."""

from dataclasses import dataclass
from typing import cast

import torch
from torch import Tensor

from zoo import Call, Model, Option, ZooError, dsp
from zoo.authoring import PITCH_CURVE, Curve, curve_pitch_hz, timed_curve, uploaded
from zoo.parts.analyzers import hop_rate
from zoo_diffworld import specs
from zoo_diffworld.analysis.neural_tracker import NeuralTracker
from zoo_diffworld.analysis.pitch_trackers import TRACKED_RATE, TrackerConfig
from zoo_diffworld.analysis.world import AperiodicityAnalyzer, EnvelopeAnalyzer
from zoo_diffworld.fast.stonemask import MIN_HZ

_END_TOLERANCE = 0.01
_FFT_SIZES = [2**power for power in range(7, 17)]


class _RangedTracker(NeuralTracker):
    """The learned tracker, for audio of one rate. No pitch that it gives lies outside its range."""

    def __init__(self, config: TrackerConfig, sample_rate: int) -> None:
        super().__init__(config)
        # Counted after resampling, there could be a frame too many.
        self.sample_rate = sample_rate

    def _above_rasps(self, f0_hz: Tensor, weaknesses_db: Tensor) -> Tensor:
        return super()._above_rasps(f0_hz, weaknesses_db * (2 * f0_hz <= self.config.max_hz))

    def _frames(self, samples: Tensor) -> int:
        return 1 + samples.shape[1] * self.config.frame_rate // self.sample_rate

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`f0` (batch, frames) in Hz of `samples` (batch, time), 0 where they are unvoiced."""
        heard = dsp.resample(samples.detach(), self.sample_rate, TRACKED_RATE)
        f0_hz = super().forward(heard, call)["f0"][:, : self._frames(samples)]
        # Refinement may lead out of the range: a little for a note at its end, far for one beyond.
        held_hz = f0_hz.clamp(self.config.min_hz, self.config.max_hz)
        return {"f0": held_hz * ((f0_hz / held_hz - 1).abs() < _END_TOLERANCE)}


class _GivenOrTrackedPitch(_RangedTracker):
    options = (PITCH_CURVE,)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """The option `f0` at the frames of `samples`, or without it the tracker's pitch."""
        if (given := call.options.get("f0")) is None:
            return super().forward(samples, call)
        seconds = torch.arange(self._frames(samples)).double() / float(self.config.frame_rate)
        curve = timed_curve(given, "f0", seconds)
        silent = curve.values.new_zeros(len(samples), len(seconds), dtype=torch.float64)
        is_voiced = Curve(curve.seconds, (curve.values > 0).double()).at(seconds) >= 0.5
        f0_hz = curve_pitch_hz(curve, silent, seconds).detach() * is_voiced
        return {"f0": uploaded(f0_hz, samples.device).to(samples)}


@dataclass(frozen=True)
class _SizedConfig(specs.WorldConfig):
    fft_size: int = 0
    """0 is pyworld's default for the rate."""


class _Sized(specs.WorldComponent):
    @property
    def bins(self) -> int:
        return self.config.fft_size // 2 + 1 if self.config.fft_size else super().bins


class _Envelope(_Sized, EnvelopeAnalyzer):
    pass


class _Aperiodicity(_Sized, AperiodicityAnalyzer):
    def _frames_per_measurement(self, call: Call) -> int:
        """Every frame is measured, as in pyworld, unless the analysis is the model's own."""
        is_models = self.config.frame_rate == specs.FRAME_RATE and call.options.get("f0") is None
        return super()._frames_per_measurement(call) if is_models else 1


def _search(
    sample_rate: int, hop_length: int | None, hop_seconds: float | None, *range_hz: float
) -> TrackerConfig:
    min_hz, max_hz = (
        Option(name, float, None, "", MIN_HZ, specs.HIGHEST_WHISTLE_HZ).check(hz)
        for name, hz in zip(("min_hz", "max_hz"), range_hz, strict=True)
    )
    if min_hz >= max_hz:
        raise ZooError(f"min_hz must be under max_hz, and they are {min_hz:g} and {max_hz:g}.")
    frame_rate = hop_rate(sample_rate, hop_length, hop_seconds, specs.FRAME_RATE)
    # A stored config holds a whole number, but the Analyzers take any fraction.
    return TrackerConfig(cast(int, frame_rate), min_hz, max_hz)


def pitch(
    sample_rate: int,
    *,
    hop_length: int | None = None,
    hop_seconds: float | None = None,
    min_hz: float = TrackerConfig.min_hz,
    max_hz: float = TrackerConfig.max_hz,
) -> Model:
    """The pitch `f0` in Hz, 0 where unvoiced. Frames are 5 ms apart unless a hop is given."""
    search = _search(sample_rate, hop_length, hop_seconds, min_hz, max_hz)
    return Model({"pitch": _RangedTracker(search, sample_rate)})


def world(
    sample_rate: int,
    *,
    hop_length: int | None = None,
    hop_seconds: float | None = None,
    min_hz: float = TrackerConfig.min_hz,
    max_hz: float = TrackerConfig.max_hz,
    fft_size: int | None = None,
) -> Model:
    """WORLD's `f0`, `envelope` and `aperiodicity`. With the option `f0`, no pitch is tracked."""
    search = _search(sample_rate, hop_length, hop_seconds, min_hz, max_hz)
    if fft_size is not None and fft_size not in _FFT_SIZES:
        raise ZooError(
            f"fft_size must be a power of two from {_FFT_SIZES[0]} to {_FFT_SIZES[-1]}, "
            f"not {fft_size!r}."
        )
    config = _SizedConfig(0, search.frame_rate, int(fft_size or 0))
    return Model(
        {
            "pitch": _GivenOrTrackedPitch(search, sample_rate),
            "envelope": _Envelope(config),
            "aperiodicity": _Aperiodicity(config),
        }
    )
