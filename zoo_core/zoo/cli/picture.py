"""A take and what a model made of it, as spectrograms with the pitch drawn over them."""

from typing import TYPE_CHECKING

import numpy as np
import torch
from torch.nn import functional as F

from zoo import dsp
from zoo.base.scratch import blocks, joined
from zoo.io.audio import Audio
from zoo.io.figure_files import picture_format, write_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["comparison", "picture_format", "write_figure"]
_WINDOW_SECONDS = 0.046
_MAX_COLUMNS, _ROWS = 1400, 420
_MIN_HZ, _RANGE_DB = 50, 80
_TICKS_HZ = (100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
_PITCH_RATE, _PITCH_HOP = 12_000, 120


def _spectrogram_db(audio: Audio, rows_hz: np.ndarray) -> np.ndarray:
    """(rows, columns), in dB against a full-scale sine. A long take gets no more columns."""
    width = round(_WINDOW_SECONDS * audio.sample_rate)
    samples, window = audio.samples.detach().cpu().reshape(1, -1), torch.hann_window(width)
    step = max(width // 8, -(-samples.shape[1] // _MAX_COLUMNS))
    positions = torch.from_numpy(rows_hz * 4 * width / audio.sample_rate).float()

    def column(index: int) -> torch.Tensor:
        start = index * step + step // 2 - width // 2
        piece = F.pad(samples[0, max(0, start) : start + width], (max(0, -start), width))[:width]
        return dsp.sample_bins(torch.fft.rfft(piece * window, 4 * width).abs(), positions)

    columns = joined(column(index)[None, None] for index, _ in enumerate(blocks(samples, step)))
    return (20 * (columns[0].T * 4 / width + 1e-9).log10()).numpy()


def _pitch_hz(audio: Audio) -> np.ndarray:
    samples = dsp.resample(audio.samples.detach().reshape(1, -1), audio.sample_rate, _PITCH_RATE)
    f0_hz = dsp.track_pitch(samples[0], _PITCH_RATE, _PITCH_HOP).numpy()
    return np.where(f0_hz > 0, f0_hz, np.nan)


def comparison(take: Audio, made: Audio) -> "Figure":
    """Draw both spectrograms with their pitch, on one scale of level and of log frequency."""
    from matplotlib.figure import Figure

    top_hz = min(take.sample_rate / 2, _TICKS_HZ[-1])
    rows_hz = np.geomspace(_MIN_HZ, top_hz, _ROWS)
    ticks_hz = [hz for hz in _TICKS_HZ if hz <= top_hz]
    images = [_spectrogram_db(audio, rows_hz) for audio in (take, made)]
    top_db = max(-_RANGE_DB, *(image.max() for image in images))
    figure = Figure((11, 6), layout="constrained")
    panels = figure.subplots(2, sharex=True, sharey=True)
    extent = (0, take.seconds, np.log2(_MIN_HZ), np.log2(top_hz))
    titles = ("input", "output")
    for axes, title, audio, image in zip(panels, titles, (take, made), images, strict=True):
        shown = axes.imshow(
            image,
            "magma",
            aspect="auto",
            origin="lower",
            extent=extent,
            vmin=top_db - _RANGE_DB,
            vmax=top_db,
        )
        f0_hz = _pitch_hz(audio)
        seconds = np.arange(len(f0_hz)) * _PITCH_HOP / _PITCH_RATE
        axes.plot(seconds, np.log2(f0_hz), color="deepskyblue", linewidth=1.5, label="pitch")
        axes.set(title=title, ylabel="Hz", xlim=extent[:2], ylim=extent[2:])
        axes.set_yticks(np.log2(ticks_hz), [f"{hz:,}" for hz in ticks_hz])
    panels[0].legend(loc="upper right")
    panels[1].set_xlabel("seconds")
    figure.colorbar(shown, ax=panels, label="dBFS", pad=0.01)
    return figure
