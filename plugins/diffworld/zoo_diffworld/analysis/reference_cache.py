"""What was found in the last few references, kept on disk: finding it takes several seconds."""

import hashlib
from collections.abc import Callable
from contextlib import suppress

from torch import Tensor

import zoo
from zoo.authoring import cache_folder, read_versioned, write_tensors

Tensors = dict[str, Tensor]
KEPT_FILES = 16
_KIND, _FORMAT_VERSION = "reference", 1


def cached(samples: Tensor, method: object, find: Callable[[], Tensors]) -> Tensors:
    """What `find` gives, on the CPU. `method` holds all that decides it, besides the samples."""
    key = hashlib.sha256(samples.numpy().tobytes() + ascii((method, zoo.__version__)).encode())
    path = cache_folder("references-1") / key.hexdigest()[:32]
    with suppress(zoo.ZooError, OSError):
        found, _ = read_versioned(path, _KIND, _FORMAT_VERSION)
        path.touch()
        return found
    # In the layout that a file gives back, or later sums would round differently.
    found = {name: values.cpu().contiguous() for name, values in find().items()}
    with suppress(zoo.ZooError, OSError):
        write_tensors(path, found, {"kind": _KIND, "format_version": _FORMAT_VERSION})
        newest_first = sorted(path.parent.iterdir(), key=lambda file: -file.stat().st_mtime_ns)
        for file in newest_first[KEPT_FILES:]:
            file.unlink()
    return found
