"""The features that the converter reads, of a whole recording, as a stream would measure them."""

import functools

import torch
from torch import Tensor

from zoo import Audio, Call, component
from zoo.authoring import SAMPLES, Component, run_in_chunks
from zoo_rtsvc_filter import chains
from zoo_rtsvc_filter.specs import FILTER_BANDS


@functools.cache
def _parts() -> tuple[Component, ...]:
    # Building a network must not move the caller's random state.
    with torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        parts = chains.analysis()
    return parts["pitch"], parts["envelope"], parts["mfcc"], component("rtsvc-filter.world_mel")


@torch.no_grad()
def measure(audio: Audio) -> dict[str, Tensor]:
    """`f0` (frames,), `mfcc` (frames, 40) and `world_mel` (frames, FILTER_BANDS) of one take."""
    found = {SAMPLES: audio.samples[None].float().cpu()}
    for part in _parts():
        inputs = {name: found[name] for name in part.inputs}
        found |= run_in_chunks(part.at_rate(audio.sample_rate), inputs, Call())
    mel = found["world_mel"][0, :, :FILTER_BANDS].contiguous()
    return {"f0": found["f0"][0], "mfcc": found["mfcc"][0], "world_mel": mel}
