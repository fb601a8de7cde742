"""A take's pitch, level and timbre, frame by frame: what its notes are found in."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from zoo import dsp
from zoo.base.scratch import blocks
from zoo.chain.edits.frames import moving_max
from zoo.chain.edits.pitch_errors import (
    HARMONICS,
    harmonic_share,
    weakness_between,
    with_octaves_mended,
    without_breaths,
    without_resonances,
)

FRAME_RATE = 200
_RATE = 16_000
_HOP, _WINDOW, _BLOCK_FRAMES = _RATE // FRAME_RATE, 512, 1024
# Under 53 Hz the tracker would need an FFT of twice the size.
_MIN_HZ, _MAX_HZ, _EMPHASIS_HZ = 53, 1500, 2000
_BAND_CENTRES_HZ = (200, 450, 750, 1100, 1550, 2100, 2800, 3800, 5500)
_VOICE_BANDS = 6
FORMANT_BANDS = slice(1, 7)
"""Those of `Contour.bands_db` in which a vowel is stronger than a consonant."""
# A band that holds no harmonic would follow the noise.
_BAND_FLOOR = 1e-4
_OVERHANG_DB = 10
"""A frame this far under one 15 ms away has that one's pitch only by the tracker's long window."""


@dataclass(frozen=True)
class Contour:
    """A value a frame. Frame i is centred at i / `FRAME_RATE` seconds."""

    hz: np.ndarray
    """The pitch, 0 where there is none."""
    level_db: np.ndarray
    """The power, against full scale."""
    bands_db: np.ndarray
    """The power in a few wide bands, (frames, bands), which tells vowels from consonants."""


def pitch_of(hz: np.ndarray) -> np.ndarray:
    """MIDI numbers, and NaN for 0 Hz."""
    return 69 + 12 * np.log2(np.where(hz > 0, hz, np.nan) / 440)


def _power_spectra(signal: Tensor) -> Iterator[np.ndarray]:
    """Blocks of (frames, bins). A frame's bins add up to its power."""
    window = torch.hann_window(_WINDOW)
    window *= (2 / (_WINDOW * window.square().sum())).sqrt()
    held = torch.zeros(_WINDOW // 2)
    for block in itertools.chain(blocks(signal[None], _BLOCK_FRAMES * _HOP), [held[None]]):
        held = torch.cat([held, block[0]])
        if len(held) >= _WINDOW:
            spectra = torch.fft.rfft(held.unfold(0, _WINDOW, _HOP) * window)
            held = held[len(spectra) * _HOP :]
            yield (spectra.real.square() + spectra.imag.square()).numpy()


def _band_weights() -> np.ndarray:
    """(bins, bands). The bands overlap, and add up to all but the rumble."""
    hz = np.fft.rfftfreq(_WINDOW, 1 / _RATE)
    shares = [np.interp(hz, _BAND_CENTRES_HZ, own) for own in np.eye(len(_BAND_CENTRES_HZ))]
    return (np.array(shares) * (hz > _MIN_HZ)).T.astype(np.float32)


def contour_of(samples: Tensor, sample_rate: int) -> Contour:
    """Measure `samples` (time,)."""
    signal = dsp.resample(samples.detach().cpu().float(), sample_rate, _RATE)
    # The tracker's window is nine frames long, so every other frame says it all.
    tracked = dsp.track_pitch(
        signal, _RATE, 2 * _HOP, _MIN_HZ, _MAX_HZ, silence_threshold=0.005, emphasis_hz=_EMPHASIS_HZ
    ).numpy()
    weights, frames, first = _band_weights(), 1 + len(signal) // _HOP, 0
    bands = np.empty((frames, weights.shape[1]), np.float32)
    pitch_bins, between, shares = tracked * _WINDOW / _RATE, [], []
    for spectra in _power_spectra(signal):
        bands[first : first + len(spectra)] = spectra @ weights
        own = spectra[first % 2 :: 2]
        own_bins = pitch_bins[(first + 1) // 2 :][: len(own)]
        bins = np.minimum(own_bins[:, None] * HARMONICS + 0.5, _WINDOW // 2).astype(int)
        between.append(weakness_between(np.sqrt(np.take_along_axis(own, bins, axis=1))))
        shares.append(harmonic_share(own, own_bins))
        first += len(spectra)
    mended = without_resonances(tracked.astype(np.float64), np.concatenate(shares))
    mended = with_octaves_mended(mended, np.concatenate(between))
    voice_db, hiss_db = (
        10 * np.log10(own.sum(axis=1) + 1e-20) for own in np.hsplit(bands, [_VOICE_BANDS])
    )
    mended = without_breaths(mended, voice_db[::2], hiss_db[::2])
    hz = np.repeat(mended, 2)
    hz[1:-1:2] = np.sqrt(mended[:-1] * mended[1:])
    hz = hz[:frames] * (voice_db > moving_max(voice_db, -3, 3) - _OVERHANG_DB)
    power = bands.sum(axis=1) + 1e-20
    bands += _BAND_FLOOR * power[:, None]
    return Contour(hz, 10 * np.log10(power), 10 * np.log10(bands))
