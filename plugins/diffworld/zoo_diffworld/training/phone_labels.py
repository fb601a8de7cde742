"""The phones of a recording, from `NAME.phones.tsv` beside it: start, end (seconds) and phone."""

import math
from pathlib import Path

import torch
from torch import Tensor

from zoo import ZooError
from zoo.authoring import read_text
from zoo_diffworld.networks.phone_encoder import MFCC, PHONES

UNKNOWN = -100
"""What torch's cross-entropy leaves out."""
_MAX_SECONDS = 86_400
# Japanese singing labels, where English has a near sound.
_NEAREST = {
    **{"a": "AA", "i": "IY", "u": "UW", "e": "EH", "o": "OW", "j": "JH", "h": "HH", "hy": "HH"},
    **{name: name.upper() for name in ("b", "ch", "d", "f", "g", "k", "m", "n", "p", "s", "sh")},
    **{name: name.upper() for name in ("t", "v", "w", "y", "z")},
    **dict.fromkeys(("pau", "sil"), "SIL"),
}


def read_phone_labels(audio_path: Path) -> Tensor | None:
    """The index into `PHONES` of each frame, up to the last label. None if there is no file."""
    path = audio_path.with_suffix(".phones.tsv")
    if not path.exists():
        return None
    spans = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not line.strip() or (number == 1 and line.lower().startswith("start")):
            continue
        try:
            start, end, name = line.split()
            times = [float(time.replace(",", ".")) for time in (start, end)]
            if not 0 <= times[0] <= times[1] <= _MAX_SECONDS:
                raise ValueError
        except ValueError:
            raise ZooError(f"{path}, line {number}, is not: start, end, phone.") from None
        # Stress marks, as in AH0, are dropped.
        name = _NEAREST.get(name, name.rstrip("012"))
        first, last = (math.ceil(time * MFCC.frame_rate - 1e-6) for time in times)
        spans.append((first, last, PHONES.index(name) if name in PHONES else UNKNOWN))
    labels = torch.full((max((last for _, last, _ in spans), default=0),), UNKNOWN)
    for first, last, phone in spans:
        labels[first:last] = phone
    return labels
