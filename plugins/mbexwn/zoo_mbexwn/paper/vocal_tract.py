"""The cepstral minimum-phase vocal-tract filter (equations 2 to 4)."""

import math

from torch import Tensor, nn

from zoo import dsp
from zoo_mbexwn.specs import HOP_LENGTH, MEL_CONFIG

_MAX_GAIN_DB = 40.0
_FFT_SIZE = 2048


def frequency_response(cepstrum: Tensor) -> Tensor:
    """The complex response (..., bins) of a causal `cepstrum` (..., coefficients).

    Its gain is limited in range (equation 3), and has a mean power of one (equation 4).
    """
    log_response = dsp.log_response(cepstrum, _FFT_SIZE)
    log_gain = _MAX_GAIN_DB * math.log(10) / 20 * log_response.real.tanh()
    log_rms = (2 * log_gain).exp().mean(dim=-1, keepdim=True).log() / 2
    return dsp.from_log_polar(log_gain - log_rms, log_response.imag)


class VocalTract(nn.Module):
    """The vocal-tract filter (VTF) of section 2.1.1, applied in the STFT."""

    def __init__(self) -> None:
        super().__init__()
        self.stft = dsp.Stft(MEL_CONFIG.window_length, HOP_LENGTH, _FFT_SIZE)

    def forward(self, excitation: Tensor, cepstrum: Tensor) -> Tensor:
        """Filter `excitation` (batch, time) by `cepstrum` (batch, frames, coefficients)."""
        spectrum = self.stft(excitation, cepstrum.shape[1])
        return self.stft.inverse(spectrum * frequency_response(cepstrum))
