"""WAV files with samples of 24 bits or fewer in four bytes each, as from `arecord -f S24_LE`.

The standard puts the spare bits lowest, and ALSA highest. Decoders then read them 48 dB too soft,
as floats, or as noise.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from zoo.io.containers import chunks

_INTEGER_PCM, _BLOCK_FRAMES = 1, 2**16


@dataclass(frozen=True)
class NarrowWav:
    """Where such a file's samples lie."""

    sample_rate: int
    channels: int
    bits: int
    start: int
    frames: int

    @classmethod
    def of(cls, file: BinaryIO) -> "NarrowWav | None":
        """None for a file of any other kind."""
        file_bytes, layout = file.seek(0, 2), None
        file.seek(0)
        for name, start, size in chunks(file, "<") if file.read(4) == b"RIFF" else ():
            if name == b"fmt " and len(fields := file.read(16)) == 16:
                coding, channels, rate, _, frame_bytes, bits = struct.unpack("<HHIIHH", fields)
                if coding == _INTEGER_PCM and 8 < bits <= 24 and frame_bytes == 4 * channels > 0:
                    layout = rate, channels, bits
            if name == b"data":
                held = min(size or file_bytes, file_bytes - start)
                return layout and cls(*layout, start, held // (4 * layout[1]))
        return None

    def _words(self, file: BinaryIO) -> Iterator[np.ndarray]:
        file.seek(self.start)
        for left in range(self.frames, 0, -_BLOCK_FRAMES):
            content = file.read(4 * self.channels * min(left, _BLOCK_FRAMES))
            yield np.frombuffer(content, "<i4").reshape(-1, self.channels)

    def blocks(self, file: BinaryIO) -> Iterator[tuple[int, np.ndarray]]:
        """The rate and the samples (time, channels), a block at a time."""
        # Spare bits at the top repeat the sign, or are zeros. So they do in a standard file that
        # never passes -48 dB, which has the very bytes of a 16-bit signal from ALSA, but is rarer.
        spare = 32 - self.bits
        is_low = all(np.isin(words >> self.bits - 1, (0, -1)).all() for words in self._words(file))
        is_low = is_low or not any((words >> self.bits).any() for words in self._words(file))
        for words in self._words(file):
            yield self.sample_rate, (words << spare * is_low).astype(np.float32) / np.float32(2**31)
