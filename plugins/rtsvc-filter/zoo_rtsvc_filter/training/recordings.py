"""What is cached of each training file: the features as a stream would measure them."""

import functools
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from zoo import Audio, Call, Model, dsp
from zoo.training import Recording
from zoo_diffworld.chains import TRAINED_RATE
from zoo_diffworld.compression import compress_envelope
from zoo_diffworld.conversion.phone_encoder import PhoneEncoder
from zoo_rtsvc_filter import chain
from zoo_rtsvc_filter.specs import FRAME_RATE

HOP = TRAINED_RATE // FRAME_RATE
FRAME_FEATURES = ("f0", "loudness", "mfcc", "world_mel")
_PIECE_FRAMES = 800


@functools.cache
def _analyzer() -> Model:
    with torch.random.fork_rng(devices=[]):
        return Model(chain.analysis() | chain.conversion(["voice"]))


def measure(audio: Audio) -> Recording:
    """Its `world_mel` has all of diffworld's bands, which the teacher and the disguise read."""
    samples = dsp.resample(audio.samples[None], audio.sample_rate, TRAINED_RATE)[0]
    features = _analyzer().analyze(Audio(samples, TRAINED_RATE))
    return {
        **{name: features[name] for name in ("f0", "loudness", "mfcc")},
        "world_mel": compress_envelope(features["envelope"], TRAINED_RATE),
        "samples": samples,
        "bandwidth_hz": torch.tensor(min(audio.sample_rate, TRAINED_RATE) / 2),
    }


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


def stretch(piece: Recording, frames: int, random: np.random.Generator) -> Tensor:
    """The indices of a random run of frames. A short piece is repeated."""
    total = len(piece["f0"])
    # A take's start, where the decoder knows least, is drawn more often than any other place.
    start = max(0, int(random.integers(-frames // 6, max(1, total - frames))))
    return (start + torch.arange(frames)) % total


def samples_at(piece: Recording, index: Tensor) -> Tensor:
    missing = len(piece["f0"]) * HOP - len(piece["samples"])
    return torch.nn.functional.pad(piece["samples"], (0, missing)).view(-1, HOP)[index].flatten()


def joined(recordings: Sequence[Recording], name: str) -> Tensor:
    return torch.cat([recording[name] for recording in recordings])
