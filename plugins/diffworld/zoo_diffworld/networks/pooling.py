"""A voice as it is stored: the means of its clusters of frames, which do not tell its words."""

import torch
from torch import Tensor

from zoo_diffworld.networks.voice_frames import LOUDNESS, QUERY

CENTRES = 128
# A centre of a few frames would be a moment of the recording, and its neighbours the next.
_FRAMES_PER_CENTRE, _LEAST_FRAMES = 16, 4
_MOST_FRAMES, _ROUNDS = 30_000, 15


def _means(values: Tensor, owners: Tensor, counts: Tensor) -> Tensor:
    sums = values.new_zeros(CENTRES, values.shape[1]).index_add(0, owners, values)
    return sums / counts.clamp(min=1)[:, None]


@torch.no_grad()
def pooled(rows: Tensor, metric: Tensor) -> tuple[Tensor, Tensor]:
    """`voice_frames` (frames, channels) as centres (CENTRES, channels), and each one's frames.

    It is k-means under the retrieval's own `metric`, so it joins frames that a query would find
    together anyway. A short recording leaves some centres with no frames.
    """
    # Sorted, so that nothing in the result depends on the frames' order in time.
    rows = rows[rows[:, LOUDNESS.start].argsort()][:: -(-len(rows) // _MOST_FRAMES)]
    keys = (rows[:, QUERY] @ metric.to(rows)).transpose(0, 1).flatten(1)
    count = min(CENTRES, -(-len(rows) // _FRAMES_PER_CENTRE))
    centres = keys[torch.linspace(0, len(rows) - 1, count).long()]
    for _ in range(_ROUNDS):
        owners = torch.cdist(keys, centres).argmin(dim=1)
        counts = owners.bincount(minlength=CENTRES)
        centres = _means(keys, owners, counts)[counts >= min(_LEAST_FRAMES, int(counts.max()))]
    owners = torch.cdist(keys, centres).argmin(dim=1)
    counts = owners.bincount(minlength=CENTRES)
    return _means(rows, owners, counts), counts.to(rows)
