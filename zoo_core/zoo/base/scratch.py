"""Signals too long to hold. They lie in a scratch file, and are tensors like any other.

Work through them with `blocks` and gather results with `joined`, and only a block is ever in
memory. Time is axis 1 throughout.
"""

import itertools
import math
import mmap
import os
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import IO

import torch
from torch import Tensor

from zoo.base.errors import ZooError, first_line
from zoo.base.heap import trim_heap
from zoo.base.progress import progress

__all__ = ["blocks", "frame_by_frame", "in_sections", "joined", "joined_by_name"]

_HELD_BYTES = 2**25
_BLOCK_VALUES = 2**21
_BLOCK_FRAMES = 4096
_maps: weakref.WeakValueDictionary[int, mmap.mmap] = weakref.WeakValueDictionary()
"""By their address."""


def scratch_folder() -> str:
    """The folder for scratch files: TMPDIR, or else /var/tmp, because /tmp is often memory."""
    is_default = "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK)
    return "/var/tmp" if is_default else tempfile.gettempdir()


def _release() -> None:
    """Hand back the pages that were read. They stay in the file."""
    if _maps and hasattr(mmap, "MADV_DONTNEED"):
        for mapped in list(_maps.values()):
            mapped.madvise(mmap.MADV_DONTNEED)
        trim_heap()


def storage_of(values: Tensor) -> int:
    """A number that tensors share if they share their memory."""
    try:
        return values.untyped_storage().data_ptr()
    except (NotImplementedError, RuntimeError):  # under `torch.func`, a tensor has none
        return 0


def discard_start(signal: Tensor, frames: int) -> None:
    """Give back the disk under the first `frames` of a signal that nothing will read again."""
    mapped = _maps.get(storage_of(signal))
    if mapped and signal.is_contiguous() and hasattr(mmap, "MADV_REMOVE"):
        pages = signal[:, :frames].nbytes // mmap.PAGESIZE
        with suppress(OSError):  # a file system that cannot make holes
            mapped.madvise(mmap.MADV_REMOVE, 0, pages * mmap.PAGESIZE)


def _follows(piece: Tensor, before: Tensor) -> bool:
    """Whether the two are neighbouring views of one signal."""
    return (
        storage_of(piece) == storage_of(before) != 0
        and (piece.dtype, piece.shape[2:]) == (before.dtype, before.shape[2:])
        and piece.is_contiguous()
        and before.is_contiguous()
        and piece.storage_offset() == before.storage_offset() + before.numel()
    )


class _Joiner:
    def __init__(self) -> None:
        self._held: list[Tensor] = []
        self._held_bytes, self._can_spill = 0, True
        self._file: IO[bytes] | None = None

    def append(self, piece: Tensor) -> None:
        self._can_spill &= piece.is_cpu and len(piece) == 1 and not piece.requires_grad
        if self._can_spill and len(self._held) == 1 and _follows(piece, first := self._held[0]):
            whole = first.as_strided((first.numel() + piece.numel(),), (1,))
            self._held[0] = whole.view(1, -1, *piece.shape[2:])
            self._held_bytes += piece.nbytes
            return
        # A thin view would keep all that it was cut from alive.
        if self._can_spill and self._held and piece.untyped_storage().nbytes() > 2 * piece.nbytes:
            piece = piece.clone()
        self._held.append(piece)
        self._held_bytes += piece.nbytes
        # A lone piece is in memory already, so writing it out would gain nothing.
        is_large = self._held_bytes > _HELD_BYTES and len(self._held) > 1
        if self._can_spill and (self._file or is_large):
            self._spill()

    def _spill(self) -> None:
        try:
            # It has no name, so nothing is left behind, however the process ends.
            self._file = self._file or tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
            for piece in self._held:
                self._file.write(piece.contiguous().view(-1).view(torch.uint8).numpy().data)
            self._file.flush()
        except OSError as error:
            raise ZooError(
                f"a long signal needs scratch space in {scratch_folder()}: "
                f"{error.strerror or first_line(error)}. Free some, or set TMPDIR."
            ) from error
        self._dtype, self._channels = self._held[0].dtype, self._held[0].shape[2:]
        self._held.clear()

    def result(self) -> Tensor:
        if self._file:
            with self._file:
                mapped = mmap.mmap(self._file.fileno(), 0)
            values = torch.frombuffer(mapped, dtype=self._dtype)
            _maps[storage_of(values)] = mapped
            self._held.insert(0, values.view(1, -1, *self._channels))
        return self._held[0] if len(self._held) == 1 else torch.cat(self._held, dim=1)


def joined_by_name(pieces: Iterable[Mapping[str, Tensor]]) -> dict[str, Tensor]:
    """Join each name's pieces (batch, frames, ...) along time, as `joined` does for one signal."""
    joiners: dict[str, _Joiner] = defaultdict(_Joiner)
    for piece in pieces:
        for name, values in piece.items():
            joiners[name].append(values)
        _release()
    return {name: joiner.result() for name, joiner in joiners.items()}


def joined(pieces: Iterable[Tensor]) -> Tensor:
    """Concatenate pieces (batch, frames, ...) along time, in a scratch file if they are large.

    A batch of more than one, a piece with a graph and another device's tensors stay in memory.
    """
    if torch.compiler.is_dynamo_compiling():
        return torch.cat(list(pieces), dim=1)
    return joined_by_name({"": piece} for piece in pieces)[""]


def blocks(signal: Tensor, frames: int | None = None) -> Iterator[Tensor]:
    """Split `signal` (batch, frames, ...) along time, by default into a few megabytes each."""
    frames = frames or max(1, _BLOCK_VALUES * signal.shape[1] // max(1, signal.numel()))
    if signal.shape[1] <= frames:
        yield signal
        return
    for block in signal.split(frames, dim=1):
        yield block
        _release()


def frame_by_frame(function: Callable[..., Tensor], *signals: Tensor) -> Tensor:
    """Compute `function(*signals)` block by block, for one that takes each frame by itself.

    The signals are (batch, frames, ...), all with the same number of frames.
    """
    cut = zip(*(blocks(signal, _BLOCK_FRAMES) for signal in signals), strict=True)
    return joined(function(*parts) for parts in cut)


def in_sections(
    function: Callable[[slice], Tensor], total: int, frames: int, fade: int, label: str = "sections"
) -> Tensor:
    """Make (batch, total, channels) in sections, for a function that needs a stretch's statistics.

    `function` is given even slices of at most `frames` frames, and `fade` more, over which each
    section is crossfaded into the next. `label` names the progress bar.
    """
    count = -(-total // frames)

    def pieces() -> Iterator[Tensor]:
        tail = None
        spans = itertools.pairwise(total * cut // count for cut in range(count + 1))
        for start, end in progress(spans, label, total=count, unit="chunk"):
            made = function(slice(start, min(total, end + fade)))
            if tail is not None:
                ramp = torch.linspace(0, 1, fade, device=made.device).to(made)[:, None]
                made = torch.cat([tail.lerp(made[:, :fade], ramp), made[:, fade:]], dim=1)
            tail = made[:, end - start :]
            yield made[:, : end - start]

    return joined(pieces())


def flat_blocks(values: Tensor) -> Iterator[Tensor]:
    """A tensor of any shape in blocks (1, ...), which hold its values in their order."""
    values = values.detach()
    return blocks(values.reshape(1, -1) if values.is_contiguous() else values[None])


def peak(values: Tensor) -> float:
    """The largest magnitude in a tensor of any shape, or NaN if it holds one."""
    extremes = [extreme for block in flat_blocks(values) for extreme in torch.aminmax(block)]
    return torch.stack(extremes).abs().max().item()


def is_finite(values: Tensor) -> bool:
    """Whether a tensor of any shape is free of NaN and infinity."""
    # A sum is the quickest pass, and only its overflow can mislead.
    parts = flat_blocks(values) if _maps or values.numel() > _BLOCK_VALUES else [values.detach()]
    total = sum(part.sum().item() for part in parts)
    return math.isfinite(total) or math.isfinite(peak(values))
