"""Speech that is made to sound sung, since far more speech than singing is recorded."""

import math

import numpy as np
from torch import Tensor

from zoo import Call
from zoo.training import Batch, Recording, normal
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.specs import MEL_BANDS
from zoo_diffworld.training.recordings import FRAME_FEATURES, render
from zoo_diffworld.training.speaker_perturbation import smooth_curves

_SUNG_OCTAVES = (math.log2(80), math.log2(800))


def drawn_out(
    recording: Recording,
    run: Tensor,
    durations: np.ndarray,
    count: int,
    random: np.random.Generator,
) -> dict[str, Tensor]:
    """`count` frames of features at another pitch, and the `frame` that each is taken from.

    The recording's frames `run` are each held for their `durations`, in frames.
    """
    frames = run[np.searchsorted(durations.cumsum(), np.arange(count) + 0.5)]
    piece = {name: recording[name][frames] for name in FRAME_FEATURES}
    f0_hz = piece["f0"]
    contour = (f0_hz.clamp(min=1) / f0_hz[f0_hz > 0].median().nan_to_num(1.0)).log2()
    octaves = contour.clamp(-1, 1) * random.random() + random.uniform(*_SUNG_OCTAVES)
    return piece | {"f0": (f0_hz > 0) * 2**octaves, "frame": frames}


def sung_audio(pieces: Batch, random: np.random.Generator) -> Tensor:
    """The audio (batch, time) at 24 kHz of `drawn_out` pieces, each with another vocal tract."""
    count = len(pieces["f0"])
    bends = 0.08 * normal(random, count, 1) + 0.04 * smooth_curves(random, count, 5, MEL_BANDS)
    mel = TRAINED_MEL.warp(pieces["world_mel"], bends.exp())
    call = Call({"seed": int(random.integers(2**32))})
    return render(pieces["f0"], mel, pieces["band_aperiodicity"], call)
