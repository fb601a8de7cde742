"""Refinement: rounds of filtering a signal in the STFT, so that its mel nears a given one."""

from collections.abc import Callable

import torch
from torch import Tensor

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
    (bins, bands), previous = filterbank.shape, samples
    for _ in range(rounds):
        spectrum = stft(previous.lerp(samples, 1 + momentum), mel.shape[1])
        is_whole = bins == spectrum.shape[-1]
        low = spectrum if is_whole else spectrum[..., :bins]
        own = (magnitude(low) @ filterbank).clamp(min=floor).log()
        gains = response((mel[..., :bands] - own).clamp(-max_error, max_error))
        spectrum = low * gains if is_whole else torch.cat([low * gains, spectrum[..., bins:]], -1)
        previous, samples = samples, stft.inverse(spectrum)[:, : samples.shape[1]]
    return samples
