"""NumPy's `.npy` files, in which other tools save their mels."""

import tokenize
import warnings
from pathlib import Path

import numpy as np

from zoo.base.errors import ZooError, first_line
from zoo.io.files import require_file

_DAMAGE = (
    ArithmeticError,
    EOFError,
    LookupError,
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
)


def is_array_file(path: Path) -> bool:
    """Whether the file starts as a `.npy` file does, whatever its name."""
    require_file(path)
    with path.open("rb") as file:
        return file.read(len(np.lib.format.MAGIC_PREFIX)) == np.lib.format.MAGIC_PREFIX


def read_array(path: Path) -> np.ndarray:
    """Map a `.npy` file into memory, read-only. One that would need unpickling is refused."""
    try:
        # Mapped, so that a header's shape is held against the file's size before any allocation.
        with warnings.catch_warnings(action="ignore"):
            return np.load(path, mmap_mode="r", allow_pickle=False)
    except _DAMAGE as error:
        raise ZooError(
            f"{path} is damaged, or is no array of numbers ({first_line(error)})."
        ) from error
