"""What was found in the last few references, kept on disk: finding it takes several seconds.

The words could be heard again from those frames. So an entry is enciphered, with a key that only
the recording itself gives.
"""

import hashlib
import secrets
import shutil
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import safetensors.torch
import torch
from torch import Tensor

import zoo
from zoo.authoring import cache_folder, isolated, read_versioned, write_tensors

Tensors = dict[str, Tensor]
KEPT_FILES = 16
_KIND, _FORMAT_VERSION = "reference", 2


def _ciphered(content: np.ndarray, key: bytes, nonce: str) -> np.ndarray:
    """Bytes under SHAKE-256 as a stream cipher, which is its own inverse."""
    stream = hashlib.shake_256(key + nonce.encode()).digest(len(content))
    return content ^ np.frombuffer(stream, np.uint8)


@isolated
def cached(samples: Tensor, method: object, find: Callable[[], Tensors]) -> Tensors:
    """What `find` gives, on the CPU. `method` holds all that decides it, besides the samples."""
    key = hashlib.sha256(samples.numpy().tobytes() + ascii((method, zoo.__version__)).encode())
    name = hashlib.sha256(key.digest()).hexdigest()[:32]
    path = cache_folder(f"references-{_FORMAT_VERSION}") / name
    with suppress(zoo.ZooError, OSError):
        entry, header = read_versioned(path, _KIND, _FORMAT_VERSION)
        path.touch()
        content = _ciphered(entry["content"].numpy(), key.digest(), header["nonce"])
        return safetensors.torch.load(content.tobytes())
    # In the layout that a file gives back, or later sums would round differently.
    found = {name: values.cpu().contiguous() for name, values in find().items()}
    # Version 1 was not enciphered.
    shutil.rmtree(path.parent.with_name("references-1"), ignore_errors=True)
    with suppress(zoo.ZooError, OSError):
        header = {"kind": _KIND, "format_version": _FORMAT_VERSION, "nonce": secrets.token_hex(16)}
        content = np.frombuffer(safetensors.torch.save(found), np.uint8)
        content = _ciphered(content, key.digest(), header["nonce"])
        write_tensors(path, {"content": torch.from_numpy(content)}, header)
        newest_first = sorted(path.parent.iterdir(), key=lambda file: -file.stat().st_mtime_ns)
        for file in newest_first[KEPT_FILES:]:
            file.unlink()
    return found
