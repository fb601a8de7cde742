"""Refinement: rounds of filtering a signal in the STFT, so that its mel nears a given one."""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.dsp.arguments import Signal, takes
from zoo.dsp.stft import Stft, magnitude


@takes(
    samples=Signal("time", rows=True),
    mel=Signal("frames", "bands", rows=True),
    filterbank=Signal("bins", "bands", flat=True),
)
def refine_to_mel(
    samples: Tensor,
    mel: Tensor,
    stft: Stft,
    filterbank: Tensor,
    response: Callable[[Tensor], Tensor],
    *,
    rounds: int,
    momentum: float,
    floor: float,
    max_error: float,
) -> Tensor:
    """Bring `samples` (..., time) towards the log-magnitude `mel` (..., frames, bands).

    Each round measures the mel through `filterbank` (bins, bands), with magnitudes of at least
    `floor`. `response` turns the error (..., frames, bands), held within `max_error` nepers, into
    real or complex gains (..., frames, bins). Bins and bands above the filter bank's are left
    alone. `momentum` carries each round on past the last, as in fast Griffin-Lim.
    """
    if not rounds:
        return samples
    (bins, bands), frames, length = filterbank.shape, mel.shape[1], samples.shape[1]
    wanted, filterbank = mel[..., :bands].to(samples.dtype), filterbank.to(samples.dtype)
    higher = stft.fft_size // 2 + 1 - bins
    # The signal stays padded between rounds, and these gains keep its padding silent.
    scale = stft._padded(stft._overlap_gains(frames)[:, :length], frames)
    previous = now = stft._padded(samples, frames)
    for done in range(rounds):
        spectrum = stft.unpadded(previous.lerp(now, 1 + momentum) if done else now)
        low, *high = spectrum.split([bins, higher], dim=-1) if higher else [spectrum]
        # The gradient of `hardtanh` is one step, and that of `clamp` up to five.
        own = F.hardtanh(magnitude(low) @ filterbank, floor, math.inf).log()
        low = low * response(F.hardtanh(wanted - own, -max_error, max_error))
        spectrum = torch.cat([low, *high], dim=-1) if higher else low
        previous, now = now, stft._overlapped(spectrum) * scale
    return stft._kept(now, frames)[:, :length]
