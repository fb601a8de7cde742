"""Safetensors files with a versioned JSON header and a checksum."""

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from zoo.base.errors import ZooError, first_line
from zoo.base.scratch import flat_blocks, joined
from zoo.io.files import StrPath, check_version, replacing, require_file

# The library's writer keeps every tensor in memory, and its reader a whole tensor for each slice.
# An hour's features take 7 GB, so files larger than this go block by block.
_HELD_BYTES, _BLOCK_BYTES = 2**26, 2**23
_TYPES = {
    "F64": torch.float64,
    "F32": torch.float32,
    "F16": torch.float16,
    "BF16": torch.bfloat16,
    "I64": torch.int64,
    "I32": torch.int32,
    "I16": torch.int16,
    "I8": torch.int8,
    "U8": torch.uint8,
    "BOOL": torch.bool,
}


def _byte_blocks(values: Tensor) -> Iterator[memoryview]:
    for block in flat_blocks(values):
        yield block.cpu().contiguous().reshape(-1).view(torch.uint8).numpy().data


def checksum(tensors: Mapping[str, Tensor]) -> str:
    """The CRC-32 of the tensors' bytes in the order of their names, as eight hex digits."""
    crc = 0
    for name in sorted(tensors):
        for block in _byte_blocks(tensors[name]):
            crc = zlib.crc32(block, crc)
    return f"{crc:08x}"


def _write_in_blocks(
    file: BinaryIO, tensors: Mapping[str, Tensor], metadata: dict[str, str]
) -> None:
    # The widest types come first, so that every tensor is aligned.
    names = sorted(tensors, key=lambda name: -tensors[name].itemsize)
    codes, end = {kind: code for code, kind in _TYPES.items()}, 0
    table: dict[str, Any] = {"__metadata__": metadata}
    for name in names:
        values = tensors[name]
        offsets = [end, end := end + values.nbytes]
        table[name] = {"dtype": codes[values.dtype], "shape": values.shape, "data_offsets": offsets}
    text = json.dumps(table).encode()
    text += b" " * (-len(text) % 8)
    file.write(len(text).to_bytes(8, "little") + text)
    for name in names:
        file.writelines(_byte_blocks(tensors[name]))


def _read_table(file: BinaryIO) -> dict[str, Any]:
    file.seek(0)
    return json.loads(file.read(int.from_bytes(file.read(8), "little")))


def _read_into_scratch(file: BinaryIO) -> dict[str, Tensor]:
    """Of a file whose table the library has checked."""
    table, tensors = _read_table(file), {}
    data_start = file.tell()

    def pieces(start: int, end: int) -> Iterator[Tensor]:
        file.seek(data_start + start)
        for first in range(start, end, _BLOCK_BYTES):
            block = torch.zeros(1, min(_BLOCK_BYTES, end - first), dtype=torch.uint8)
            file.readinto(block.numpy().data)  # type: ignore[attr-defined]
            yield block

    table.pop("__metadata__", None)
    for name, entry in table.items():
        kind, shape = _TYPES[entry["dtype"]], entry["shape"]
        if math.prod(shape):
            tensors[name] = joined(pieces(*entry["data_offsets"])).view(kind).view(shape)
        else:
            tensors[name] = torch.empty(shape, dtype=kind)
    return tensors


def write_tensors(
    path: StrPath, tensors: Mapping[str, Tensor], header: Mapping[str, Any] | None = None
) -> None:
    """Write a safetensors file, with a checksum and the JSON `header` in its metadata."""
    metadata = {"format": "pt", "crc32": checksum(tensors), "zoo": json.dumps(header or {})}
    is_large = sum(values.nbytes for values in tensors.values()) > _HELD_BYTES
    with replacing(path) as temporary, temporary.open("wb") as file:
        if is_large and all(values.dtype in _TYPES.values() for values in tensors.values()):
            _write_in_blocks(file, tensors, metadata)
            return
        stored = {
            name: tensor.detach().cpu().clone(memory_format=torch.contiguous_format)
            for name, tensor in tensors.items()
        }
        file.write(safetensors.torch.save(stored, metadata))


def read_tensors(
    path: StrPath, *, use_scratch: bool = False
) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """A file's tensors and header. A file from another tool has an empty header.

    With `use_scratch`, large tensors lie in scratch files, and not in memory.
    """
    require_file(Path(path))
    try:
        # Through one handle, as training may replace the file at any time.
        with Path(path).open("rb") as file:
            if use_scratch and Path(path).stat().st_size > _HELD_BYTES:
                with safetensors.safe_open(path, "numpy"):
                    tensors = _read_into_scratch(file)
            else:
                tensors = safetensors.torch.load(file.read())
            metadata = _read_table(file).get("__metadata__") or {}
        header = dict(json.loads(metadata.get("zoo", "{}")))
    except (safetensors.SafetensorError, KeyError, OSError, TypeError, ValueError) as error:
        raise ZooError(
            f"{path} is damaged or is not a safetensors file ({first_line(error)})."
        ) from error
    if "crc32" in metadata and metadata["crc32"] != checksum(tensors):
        raise ZooError(f"{path} is damaged: its contents do not match its checksum.")
    return tensors, header


def map_tensors(path: Path) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """`read_tensors` for a file known to be sound. Values are read from disk when they are used."""
    with safetensors.safe_open(path, "pt") as file:
        tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        return tensors, json.loads(file.metadata()["zoo"])


def read_versioned(
    path: StrPath, kind: str, newest: int, *, use_scratch: bool = False
) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """Read a file whose header must name its `kind` and a format version that we know."""
    tensors, header = read_tensors(path, use_scratch=use_scratch)
    if header.get("kind") != kind:
        raise ZooError(f"{path} is not a zoo {kind} file.")
    check_version(header, newest, path)
    return tensors, header
