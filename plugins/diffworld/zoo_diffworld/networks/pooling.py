"""A voice as it is stored: the means of its clusters of frames, which do not tell its words."""

import torch
from torch import Tensor

from zoo_diffworld.networks.voice_frames import LOUDNESS, QUERY

CENTRES = 128
# A centre of a few frames would be a moment of the recording, and its neighbours the next.
_FRAMES_PER_CENTRE, _LEAST_FRAMES = 16, 4
_MOST_FRAMES, _ROUNDS = 30_000, 15


def _means(values: Tensor, owners: Tensor, counts: Tensor) -> Tensor:
    sums = values.new_zeros(len(counts), values.shape[1]).index_add(0, owners, values)
    return sums / counts.clamp(min=1)[:, None]


@torch.no_grad()
def cluster_means(
    rows: Tensor, keys: Tensor, most: int, frames_per_centre: int = _FRAMES_PER_CENTRE
) -> tuple[Tensor, Tensor]:
    """The means (most, channels) of `rows` that k-means joins by `keys`, and each one's frames.

    Sort both by anything but time first, so that the result does not depend on the words' order.
    A short recording leaves some centres with no frames.
    """
    count = min(most, -(-len(rows) // frames_per_centre))
    centres = keys[torch.linspace(0, len(rows) - 1, count).long()]
    for _ in range(_ROUNDS):
        owners = torch.cdist(keys, centres).argmin(dim=1)
        counts = owners.bincount(minlength=most)
        centres = _means(keys, owners, counts)[counts >= min(_LEAST_FRAMES, int(counts.max()))]
    owners = torch.cdist(keys, centres).argmin(dim=1)
    counts = owners.bincount(minlength=most)
    return _means(rows, owners, counts), counts.to(rows)


@torch.no_grad()
def pooled(rows: Tensor, metric: Tensor) -> tuple[Tensor, Tensor]:
    """`voice_frames` (frames, channels) as centres (CENTRES, channels), and each one's frames.

    Under the retrieval's own `metric`, it joins frames that a query would find together anyway.
    """
    rows = rows[rows[:, LOUDNESS.start].argsort()][:: -(-len(rows) // _MOST_FRAMES)]
    keys = (rows[:, QUERY] @ metric.to(rows)).transpose(0, 1).flatten(1)
    return cluster_means(rows, keys, CENTRES)
