"""A take and what a model made of it: their spectrograms, their pitch and their notes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch.nn import functional as F

from zoo import dsp
from zoo.base.scratch import blocks, joined
from zoo.chain.edits.contour import FRAME_RATE, contour_of
from zoo.chain.edits.keys import note_name
from zoo.chain.edits.line import Line
from zoo.io.audio import Audio
from zoo.io.figure_files import picture_format, write_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

__all__ = ["comparison", "picture_format", "write_figure"]
_WINDOW_SECONDS = 0.046
_MAX_COLUMNS, _ROWS = 1400, 420
_MIN_HZ, _RANGE_DB = 50, 80
_TICKS_HZ = (100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
_TITLES = ("input", "output")
_HARMONY_COLOURS = ("tab:orange", "tab:green", "tab:red", "tab:purple")
_MOST_NAMED_KEYS = 26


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


def _draw_spectrograms(panels: Sequence["Axes"], take: Audio, made: Audio) -> "AxesImage":
    """On one scale of level and of log frequency."""
    top_hz = min(take.sample_rate / 2, _TICKS_HZ[-1])
    rows_hz = np.geomspace(_MIN_HZ, top_hz, _ROWS)
    ticks_hz = [hz for hz in _TICKS_HZ if hz <= top_hz]
    images = [_spectrogram_db(audio, rows_hz) for audio in (take, made)]
    top_db = max(-_RANGE_DB, *(image.max() for image in images))
    for axes, title, audio, image in zip(panels, _TITLES, (take, made), images, strict=True):
        extent = (0, audio.seconds, np.log2(_MIN_HZ), np.log2(top_hz))
        shown = axes.imshow(
            image,
            "magma",
            aspect="auto",
            origin="lower",
            extent=extent,
            vmin=top_db - _RANGE_DB,
            vmax=top_db,
        )
        axes.set(title=title, ylabel="Hz", ylim=extent[2:])
        axes.set_yticks(np.log2(ticks_hz), [f"{hz:,}" for hz in ticks_hz])
    return shown


def _seconds(line: Line) -> np.ndarray:
    return np.arange(len(line.pitch)) / FRAME_RATE


def _draw_notes(axes: "Axes", lines: Mapping[str, Line], stretch: float) -> None:
    """A piano roll. The input's time is multiplied by `stretch`, to lie under the output's."""
    colours = itertools.chain(("grey", "tab:blue"), itertools.cycle(_HARMONY_COLOURS))
    for (name, line), colour in zip(lines.items(), colours, strict=False):
        scale = stretch if name == _TITLES[0] else 1
        axes.plot(scale * _seconds(line), line.pitch, color=colour, linewidth=1, label=name)
        starts = [scale * note.start_seconds for note in line.notes]
        ends = [scale * note.end_seconds for note in line.notes]
        axes.hlines(line.centres, starts, ends, colors=colour, linewidth=6, alpha=0.35)
    centres = np.concatenate([line.centres for line in lines.values()])
    low, high = np.percentile(centres, [0.5, 99.5]).round() if len(centres) else (57, 69)
    keys = np.arange(int(low) - 2, int(high) + 3)
    named = keys[keys % math.ceil(len(keys) / _MOST_NAMED_KEYS) == 0]
    axes.set_yticks(named, [*map(note_name, named)], fontsize=8)
    axes.set_yticks(keys, minor=True)
    axes.grid(axis="y", which="both", color="0.9")
    axes.set(title="notes and pitch", xlabel="seconds", ylim=keys[[0, -1]], axisbelow=True)
    axes.legend(loc="upper right", ncols=len(lines), fontsize=8)


def comparison(
    take: Audio, made: Audio, stems: Mapping[str, Audio] | None = None, notes: bool = True
) -> "Figure":
    """Draw both spectrograms with their pitch, and under them the `notes` before and after.

    If `made` is a mix of several voices, give its `stems`, which have a pitch each.
    """
    from matplotlib.figure import Figure

    voices = {_TITLES[0]: take, **(stems if stems and len(stems) > 1 else {_TITLES[1]: made})}
    lines = {
        name: Line.of(contour_of(audio.samples.reshape(-1), audio.sample_rate))
        for name, audio in voices.items()
    }
    figure = Figure((11, 9 if notes else 6), layout="constrained")
    panels = figure.subplots(2 + notes, sharex=True, height_ratios=(2, 2, 3)[: 2 + notes])
    shown = _draw_spectrograms(panels[:2], take, made)
    for axes, line in zip(panels[:2], lines.values(), strict=False):
        octaves = np.log2(440) + (line.pitch - 69) / 12
        axes.plot(_seconds(line), octaves, color="deepskyblue", linewidth=1.5, label="pitch")
    panels[0].legend(loc="upper right")
    if notes:
        _draw_notes(panels[2], lines, made.seconds / take.seconds)
    panels[-1].set(xlabel="seconds", xlim=(0, max(take.seconds, made.seconds)))
    figure.colorbar(shown, ax=panels[:2], label="dBFS", pad=0.01)
    return figure
