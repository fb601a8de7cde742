"""What the compact generator is trained to do. Targets come from files with an RMS of one."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp
from zoo.parts.analyzers import MelAnalyzer
from zoo.training import MultiResolutionSpectralLoss
from zoo_mbexwn.specs import MEL_CONFIG, SAMPLE_RATE

# No short windows: they would punish pulses for their position, which the mel does not hold.
_RESOLUTIONS = ((1024, 256), (2048, 512))
_FLOOR_RMS = 3e-4
_PASSBAND = 0.92  # of the bandwidth, below which resamplers leave a recording whole


def keep_recorded_band(samples: Tensor, bandwidth_hz: Tensor) -> Tensor:
    """Remove the band above the mel that a recording lacks, so that no loss asks for silence.

    `samples` are (batch, time), and `bandwidth_hz` is (batch,).
    """
    hz = torch.fft.rfftfreq(samples.shape[1], 1 / SAMPLE_RATE, device=samples.device)
    cutoff_hz = _PASSBAND * bandwidth_hz[:, None]
    # A cut-off inside the mel's range is one that the network can see, and should follow.
    cutoff_hz = torch.where(bandwidth_hz[:, None] < 7500, SAMPLE_RATE, cutoff_hz.clamp(min=8000))
    gains = ((cutoff_hz - hz) / 200 + 1).clamp(0, 1)
    return torch.fft.irfft(torch.fft.rfft(samples) * gains, samples.shape[1])


class _BandPower(nn.Module):
    """(batch, frames, bands), scaled so that unit white noise gives about one in each bin."""

    filters: Tensor

    def __init__(self, window_length: int, bands: int) -> None:
        super().__init__()
        self.stft = dsp.Stft(window_length, window_length // 4)
        edges_hz = dsp.mel_edges_hz(bands, 0, SAMPLE_RATE / 2, "htk")
        filters = dsp.mel_filterbank(edges_hz, SAMPLE_RATE, window_length, "none")
        # One row each for the real and the imaginary part.
        filters = filters.repeat_interleave(2, dim=0) / (3 / 8 * window_length)
        self.register_buffer("filters", filters, persistent=False)
        self.high_bands = int((edges_hz[1:-1] > MEL_CONFIG.max_hz).sum())

    def forward(self, samples: Tensor) -> Tensor:
        squares = torch.view_as_real(self.stft(samples)).flatten(-2).square()
        return squares @ self.filters + _FLOOR_RMS**2


def _loudness_distance(made: Tensor, wanted: Tensor) -> Tensor:
    """The RMS over bands, so that one band far off counts for more than many a little off."""
    difference = made.sqrt().sqrt() - wanted.sqrt().sqrt()
    return (difference.square().mean(dim=-1) + 1e-8).sqrt().mean()


def _log_kurtosis(samples: Tensor) -> Tensor:
    """How peaked the waveform and its slope are, in 50 ms spans. Shifting the pulses leaves it."""
    squares = torch.stack([samples[:, 1:], samples.diff()], dim=1).square() + _FLOOR_RMS**2
    second, fourth = (
        F.avg_pool1d(F.avg_pool1d(F.avg_pool1d(power, 200), 4, 1), 3, 1)
        for power in (squares, squares.square())
    )
    return fourth.log() - 2 * second.log()


class AudioLoss(nn.Module):
    """The spectral loss of equations 10 to 12, with terms for mel, loudness and peakedness."""

    def __init__(self) -> None:
        super().__init__()
        self.spectral = MultiResolutionSpectralLoss(_RESOLUTIONS, _FLOOR_RMS)
        self.analyzer = MelAnalyzer(MEL_CONFIG)
        self.bands = _BandPower(768, 64)
        self.fast_bands = _BandPower(320, 20)

    def forward(self, generated: Tensor, target: Tensor) -> dict[str, Tensor]:
        """The weighted terms by name, for two signals (batch, time) at 24 kHz."""
        made, wanted = self.bands(generated), self.bands(target)
        high = [power[..., -self.bands.high_bands :].mean(dim=(1, 2)) for power in (made, wanted)]
        mels = [self.analyzer(signal)["mel"].clamp(min=-7) for signal in (generated, target)]
        fast = _loudness_distance(self.fast_bands(generated), self.fast_bands(target))
        return {
            "spectral": self.spectral(generated, target),
            "mel": 2 * (mels[0] - mels[1]).abs().mean(),
            "loudness": 10 * _loudness_distance(made, wanted),
            "transients": 2 * fast,
            "peakedness": 0.3 * (_log_kurtosis(generated) - _log_kurtosis(target)).abs().mean(),
            "high_band": 0.2 * (high[0] / high[1]).log().abs().mean(),
        }
