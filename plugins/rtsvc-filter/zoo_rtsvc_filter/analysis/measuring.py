"""The features that the converter reads, of a whole recording, as a stream would measure them."""

import functools

import torch
from torch import Tensor

from zoo import Audio, Call
from zoo.authoring import SAMPLES, Component, run_in_chunks
from zoo_rtsvc_filter import chains
from zoo_rtsvc_filter.specs import FILTER_BANDS

_MEASURED = ("pitch", "envelope", "loudness", "mfcc", "world_mel")


@functools.cache
def _parts() -> dict[str, Component]:
    # Building a network must not move the caller's random state.
    with torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        return chains.front_end()


@torch.no_grad()
def analyzed(audio: Audio) -> dict[str, Tensor]:
    """`f0`, `envelope`, `loudness`, `mfcc` and `world_mel` of one take, each (frames, ...)."""
    found = {SAMPLES: audio.samples[None].float().cpu()}
    for part in (_parts()[label].at_rate(audio.sample_rate) for label in _MEASURED):
        found |= run_in_chunks(part, {name: found[name] for name in part.inputs}, Call())
    return {name: values[0] for name, values in found.items()}


def measure(audio: Audio) -> dict[str, Tensor]:
    """`f0` (frames,), `mfcc` (frames, 40) and `world_mel` (frames, FILTER_BANDS) of one take."""
    found = analyzed(audio)
    mel = found["world_mel"][:, :FILTER_BANDS].contiguous()
    return {"f0": found["f0"], "mfcc": found["mfcc"], "world_mel": mel}
