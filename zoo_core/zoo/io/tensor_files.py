"""Safetensors files with a versioned JSON header and a checksum."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from zoo.base.errors import ZooError, first_line
from zoo.io.files import StrPath, check_version, replacing, require_file


def checksum(tensors: Mapping[str, Tensor]) -> str:
    """The CRC-32 of the tensors' bytes in the order of their names, as eight hex digits."""
    crc = 0
    for name in sorted(tensors):
        crc = zlib.crc32(tensors[name].reshape(-1).view(torch.uint8).numpy().data, crc)
    return f"{crc:08x}"


def write_tensors(
    path: StrPath, tensors: Mapping[str, Tensor], header: Mapping[str, Any] | None = None
) -> None:
    """Write a safetensors file, with a checksum and the JSON `header` in its metadata."""
    stored = {
        name: tensor.detach().cpu().clone(memory_format=torch.contiguous_format)
        for name, tensor in tensors.items()
    }
    metadata = {"format": "pt", "crc32": checksum(stored), "zoo": json.dumps(header or {})}
    with replacing(path) as temporary:
        temporary.write_bytes(safetensors.torch.save(stored, metadata))


def read_tensors(path: StrPath) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """A file's tensors and header. A file from another tool has an empty header."""
    require_file(Path(path))
    try:
        # In one read: `safe_open` opens the file twice, and training may replace it in between.
        content = Path(path).read_bytes()
        tensors = safetensors.torch.load(content)
        table = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
        metadata = table.get("__metadata__") or {}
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
    path: StrPath, kind: str, newest: int
) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """Read a file whose header must name its `kind` and a format version that we know."""
    tensors, header = read_tensors(path)
    if header.get("kind") != kind:
        raise ZooError(f"{path} is not a zoo {kind} file.")
    check_version(header, newest, path)
    return tensors, header
