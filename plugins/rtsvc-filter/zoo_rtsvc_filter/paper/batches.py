"""The autoencoder's batches: stretches of the model's own voices, to come back as they were.

The decoder also reads the source's mel, and could simply copy it. So that one is perturbed first.
"""

from collections.abc import Sequence

import numpy as np
import torch

from zoo import Audio, Call, Model, ZooError
from zoo.training import (
    Batch,
    Recording,
    by_voice,
    draw_frames,
    draw_recordings,
    resampled_recording,
    samples_of_frames,
    stack_segments,
    uniform,
)
from zoo_diffworld.api import PhoneEncoder, perturb_speaker, timbre
from zoo_rtsvc_filter.analysis.measuring import analyzed
from zoo_rtsvc_filter.paper.input_features import TRUNK_FEATURES
from zoo_rtsvc_filter.paper.target import Target
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE, MEL, TRAINED_RATE

_HOP = TRAINED_RATE // FRAME_RATE
_FRAMES, _PIECE_FRAMES = 256, 800
_PERTURBATION_STRENGTH = (0.4, 1.1)
_MEASURED = ("f0", "loudness", "mfcc")
Groups = dict[str, list[Recording]]


def measure(audio: Audio) -> Recording:
    """Analyze a file. `world_mel` has all 80 bands, which the perturbation reads."""
    recording = resampled_recording(audio, TRAINED_RATE)
    found = analyzed(Audio(recording["samples"], TRAINED_RATE))
    recording |= {name: found[name] for name in _MEASURED}
    return recording | {"world_mel": MEL.compress(found["envelope"])}


class Sampler:
    """Draws `size` stretches. With `is_one_voice`, every recording is of the model's only voice."""

    def __init__(self, model: Model, size: int, is_one_voice: bool) -> None:
        if size < 1:
            raise ValueError("batch_size must be at least 1")
        self._size, self._is_one_voice = size, is_one_voice
        self._encoder, self._voices = model.part(PhoneEncoder), model.part(Target).config.voices
        self._groups: dict[int, Groups] = {}
        self.audio_seconds = size * _FRAMES / FRAME_RATE

    @torch.no_grad()
    def _pieces(self, recording: Recording) -> list[Recording]:
        """Equal stretches of at most 8 s, with their phones. Those with no voice are left out."""
        total, like = len(recording["f0"]), self._encoder.classify.weight
        size = max(2, total // -(-total // _PIECE_FRAMES) // 2 * 2)
        pieces: list[Recording] = []
        for start in range(0, total - size + 1, size):
            piece = {key: recording[key][start : start + size] for key in (*_MEASURED, "world_mel")}
            if (piece["f0"] > 0).float().mean() > 0.1:
                piece["samples"] = recording["samples"][start * _HOP : (start + size) * _HOP]
                phones = self._encoder({"mfcc": piece["mfcc"][None].to(like)}, Call())["phones"]
                pieces.append({**recording, **piece, "phones": phones[0].cpu()})
        return pieces

    def _grouped(self, recordings: Sequence[Recording]) -> Groups:
        """The pieces of each of the model's voices that has any, cut once for each split."""
        if id(recordings) not in self._groups:
            takes = {self._voices[0]: recordings} if self._is_one_voice else by_voice(recordings)
            self._groups[id(recordings)] = {
                name: pieces
                for name in self._voices
                if (pieces := [own for take in takes.get(name, ()) for own in self._pieces(take)])
            }
        # Held-out files may lack the voices, and then the training files stand in.
        for groups in filter(None, (self._groups[id(recordings)], *self._groups.values())):
            return groups
        raise ZooError("the recordings hold too little voiced sound to train on.")

    def _segment(self, voice: str, groups: Groups, random: np.random.Generator) -> Recording:
        (piece,) = draw_recordings(groups[voice], 1, random)
        # A take's start, where the decoder knows least, is drawn more often than any other place.
        index = draw_frames(len(piece["f0"]), _FRAMES, random, earliest=-_FRAMES // 6)
        return {
            **{name: piece[name][index] for name in TRUNK_FEATURES},
            "samples": samples_of_frames(piece["samples"], index, _HOP),
            "bandwidth_hz": piece["bandwidth_hz"],
            "voice": torch.eye(len(self._voices))[self._voices.index(voice), None],
        }

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        """The decoder's inputs, with the true `target_mel` and `samples`."""
        groups = self._grouped(recordings)
        voices = random.choice(list(groups), self._size)
        batch = stack_segments([self._segment(voice, groups, random) for voice in voices])
        strengths = uniform(random, *_PERTURBATION_STRENGTH, self._size, 1, 1)
        perturbed = perturb_speaker(batch, strengths, random)
        mel = perturbed["perturbed_mel"]
        gain_db = 20 * (timbre.level(mel) - timbre.level(batch["world_mel"]))[..., 0]
        return {
            **batch,
            "world_mel": mel[..., :BANDS],
            "f0": perturbed["perturbed_f0"],
            "loudness": batch["loudness"] + gain_db,
            "target_mel": batch["world_mel"][..., :BANDS],
            "target_f0": batch["f0"],
        }
