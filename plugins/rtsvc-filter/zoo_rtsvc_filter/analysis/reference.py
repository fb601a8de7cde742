"""The recordings of a voice that a user gives as `reference`, as a stream would measure them."""

import functools

from torch import Tensor

from zoo import Audio
from zoo_diffworld.api import (
    ReferenceFiles,
    check_voiced,
    recordings_register_hz,
    reference_samples,
)
from zoo_rtsvc_filter.analysis.measuring import measure
from zoo_rtsvc_filter.specs import TRAINED_RATE


@functools.lru_cache(maxsize=4)
def _measured(files: ReferenceFiles) -> tuple[dict[str, Tensor], float]:
    take = measure(Audio(reference_samples(files)[0], TRAINED_RATE))
    check_voiced(files, take["f0"])
    return take, recordings_register_hz([take]).item()


def measured_reference(source: str) -> tuple[dict[str, Tensor], float]:
    """What `measure` finds in a file or a folder of one voice, and its median pitch in Hz."""
    return _measured(ReferenceFiles.at(source))
