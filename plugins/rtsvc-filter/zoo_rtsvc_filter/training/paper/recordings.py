"""What is cached of each training file: the features as a stream would measure them."""

import functools
from collections.abc import Sequence

import torch
from torch import Tensor

from zoo import Audio, Call, Model
from zoo.training import Recording, resampled_recording
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter import chains
from zoo_rtsvc_filter.specs import FRAME_RATE, MEL, TRAINED_RATE

HOP = TRAINED_RATE // FRAME_RATE
FRAME_FEATURES = ("f0", "loudness", "mfcc", "world_mel")
_PIECE_FRAMES = 800


@functools.cache
def _analyzer() -> Model:
    with torch.random.fork_rng(devices=[]):
        return Model(chains.paper_analysis() | chains.paper_conversion(["voice"]))


def measure(audio: Audio) -> Recording:
    """Analyze a file. `world_mel` has all 80 bands, which distillation and perturbation read."""
    recording = resampled_recording(audio, TRAINED_RATE)
    features = _analyzer().analyze(Audio(recording["samples"], TRAINED_RATE))
    recording |= {name: features[name] for name in ("f0", "loudness", "mfcc")}
    return recording | {"world_mel": MEL.compress(features["envelope"])}


@torch.no_grad()
def pieces_of(recording: Recording, phone_encoder: PhoneEncoder) -> list[Recording]:
    """Equal stretches of at most 8 s, with their phones. Those with no voice are left out."""
    total, like = len(recording["f0"]), next(phone_encoder.parameters())
    size = max(2, total // -(-total // _PIECE_FRAMES) // 2 * 2)
    pieces: list[Recording] = []
    for start in range(0, total - size + 1, size):
        piece = {name: recording[name][start : start + size] for name in FRAME_FEATURES}
        if (piece["f0"] > 0).float().mean() > 0.1:
            piece["samples"] = recording["samples"][start * HOP : (start + size) * HOP]
            phones = phone_encoder.logits(piece["mfcc"][None].to(like), Call()).softmax(dim=-1)
            pieces.append({**recording, **piece, "phones": phones[0].cpu()})
    return pieces


def joined(recordings: Sequence[Recording], name: str) -> Tensor:
    """The feature `name` of all the recordings, end to end."""
    return torch.cat([recording[name] for recording in recordings])
