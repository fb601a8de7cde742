"""Finding where a recording holds a voice, and not only hiss, a hum or a machine."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp

_RATE, _HOP, _WINDOW, _FFT_SIZE = 8000, 160, 400, 512
_FRAME_RATE = _RATE // _HOP
_BLOCK_SECONDS, _MARGIN_SECONDS = 4, 1.5
_HARMONICS, _TOP_HZ, _FLOOR_SHARE = 12, 3800, 1e-6
# A machine's harmonics are the block's steady background, and a voice's come and go above that.
_ABOVE_BACKGROUND_DB = 6
# A held note is its own background, but its harmonics are far clearer than a fan's. So are those
# of the mains' buzz, which keeps to its frequency.
_ABOVE_VALLEYS_DB, _LEAST_HARMONICS = 15, 3
_MAINS_HZ, _MAINS_TOLERANCE = (50.0, 60.0, 100.0, 120.0), 0.01
_SYLLABLE_FRAMES = 5


def _has_voice(block: Tensor) -> Tensor:
    """Whether each frame of (time,) at 8 kHz lies in a syllable or a note."""
    window, f0_hz = torch.hann_window(_WINDOW), dsp.track_pitch(block, _RATE, _HOP, 50)
    spectra = torch.stft(
        block, _FFT_SIZE, _HOP, _WINDOW, window, pad_mode="constant", return_complex=True
    )
    power = spectra.T.abs().square()
    floor = _FLOOR_SHARE * power.max() + 1e-30
    power_db = 10 * (power + floor).log10()
    harmonics_hz = f0_hz[:, None] * torch.arange(1, _HARMONICS + 1)
    weights = F.normalize((harmonics_hz < _TOP_HZ).float(), p=1)

    def at(spectra_db: Tensor, hz: Tensor) -> Tensor:
        return dsp.sample_bins(spectra_db, hz * _FFT_SIZE / _RATE)

    above_db = (weights * at(power_db - power_db.median(dim=0).values, harmonics_hz)).sum(dim=1)
    peaks_db = at(power_db, harmonics_hz)
    heard = (harmonics_hz < _TOP_HZ) & (peaks_db > 10 * (10 * floor).log10())
    heights_db = (heard * (peaks_db - at(power_db, harmonics_hz - f0_hz[:, None] / 2))).sum(dim=1)
    # A test tone has too few.
    is_clean = (heard.sum(dim=1) >= _LEAST_HARMONICS) & (
        heights_db > _ABOVE_VALLEYS_DB * heard.sum(dim=1)
    )
    is_mains = ((f0_hz[:, None] / torch.tensor(_MAINS_HZ) - 1).abs() < _MAINS_TOLERANCE).any(dim=1)
    is_held = is_clean & ~is_mains
    is_voice = (f0_hz > 0) & ((above_db > _ABOVE_BACKGROUND_DB) | is_held)
    return F.avg_pool1d(is_voice[None].float(), _SYLLABLE_FRAMES, 1, _SYLLABLE_FRAMES // 2)[0] > 0.9


def voice_stretches(samples: Tensor, sample_rate: int) -> Iterator[Tensor]:
    """The pieces of (time,) that lie within 1.5 s of a voice, in order, found as they are read."""
    margin, done = round(_MARGIN_SECONDS * sample_rate), 0
    for first in range(0, len(samples), size := _BLOCK_SECONDS * sample_rate):
        # A short last block would have no background to go by.
        first = max(0, min(first, len(samples) - size))
        block = dsp.resample(samples[None, first : first + size], sample_rate, _RATE)[0]
        for frame in _has_voice(block).nonzero()[:, 0].tolist():
            centre = first + frame * sample_rate // _FRAME_RATE
            if centre + margin > done:
                yield samples[max(done, centre - margin) : (done := centre + margin)]
