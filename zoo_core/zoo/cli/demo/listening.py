"""The files that the player plays."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import soundfile
import torch

from zoo.io.audio import Audio

_BLOCK_FRAMES = 2**16


@dataclass(frozen=True)
class Side:
    """The input or the output: a file, and its channels for the left and the right ear."""

    path: Path
    channels: tuple[int, int]


def _write_together(sounds: Sequence[Audio], path: Path) -> list[Side]:
    rows = [sound.to_channels()[:2] for sound in sounds]
    counts = [len(own) for own in rows]
    with soundfile.SoundFile(path, "w", sounds[0].sample_rate, sum(counts), "FLOAT") as file:
        for pieces in zip(*(own.split(_BLOCK_FRAMES, 1) for own in rows), strict=True):
            file.write(torch.cat(pieces).T.numpy())
    firsts = [sum(counts[:index]) for index in range(len(counts))]
    return [Side(path, (at, at + count - 1)) for at, count in zip(firsts, counts, strict=True)]


def write_sides(sounds: Sequence[Audio], folder: Path) -> list[Side]:
    """Sounds of one length share a file, so that they cannot drift apart. Others get one each."""
    if len({sound.samples.shape[-1] for sound in sounds}) == 1:
        return _write_together(sounds, folder / "both.wav")
    paths = (folder / f"{index}.wav" for index in range(len(sounds)))
    return [_write_together([own], path)[0] for own, path in zip(sounds, paths, strict=True)]
