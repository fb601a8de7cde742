"""Batches: stretches under speaker perturbation, and what each should become in each voice."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from zoo import Call, Model, ZooError
from zoo.parts.analyzers import shift_pitch
from zoo.training import (
    Batch,
    Recording,
    by_voice,
    draw_frames,
    draw_recordings,
    draw_voices,
    samples_of_frames,
    stack_segments,
    uniform,
)
from zoo_diffworld.api import KnnDistillation, PhoneEncoder, perturb_speaker, timbre
from zoo_rtsvc_filter.networks.paper.decoder import FilterDecoder
from zoo_rtsvc_filter.networks.paper.target import Target
from zoo_rtsvc_filter.specs import BANDS
from zoo_rtsvc_filter.training.paper.recordings import HOP, pieces_of

_FRAMES = 256
# kNN matching is slow, so a voice lends only so many pieces of 8 s.
_DISTILLED_PIECES = 16
_OWN_STRENGTH = (0.4, 1.1)
Groups = dict[str, list[Recording]]


class _Sampler:
    """A batch starts with `own` stretches of the model's voices, to come back as they were.

    After them come `foreign` ones, which are in another voice.
    """

    foreign_strength: ClassVar[tuple[float, float]]
    """How strongly those are perturbed."""

    def __init__(self, model: Model, own: int, foreign: int) -> None:
        if own < 1 or foreign < 0:
            raise ValueError("batch_size must be at least 1, and foreign_size at least 0")
        self.own, self.foreign = own, foreign
        self._encoder = model.part(PhoneEncoder)
        target = model.part(Target)
        self._voices, self._registers_hz = target.config.voices, target.registers_hz.tolist()
        self._groups: dict[int, Groups] = {}
        self._conversions: dict[int, Mapping[str, Tensor]] = {}

    def _grouped(self, pieces: list[Recording]) -> Groups:
        raise NotImplementedError

    def _foreign(self, groups: Groups, random: np.random.Generator) -> list[Batch]:
        raise NotImplementedError

    def groups(self, recordings: Sequence[Recording]) -> Groups:
        """The recordings' pieces by voice, cut once for each split."""
        if id(recordings) not in self._groups:
            pieces = [piece for item in recordings for piece in pieces_of(item, self._encoder)]
            self._groups[id(recordings)] = self._grouped(pieces) if pieces else {}
        # Held-out files may lack the voices, and then the training files stand in.
        for groups in (self._groups[id(recordings)], *self._groups.values()):
            if any(name in groups for name in self._voices):
                return groups
        raise ZooError("the recordings hold too little voiced sound to train on.")

    def _item(
        self,
        piece: Recording,
        targets: Mapping[str, Tensor],
        pitches: Tensor,
        random: np.random.Generator,
    ) -> Batch:
        # A take's start, where the decoder knows least, is drawn more often than any other place.
        index = draw_frames(len(piece["f0"]), _FRAMES, random, earliest=-_FRAMES // 6)
        mels = [targets.get(name, piece["world_mel"])[index].float() for name in self._voices]
        return {
            **{name: piece[name][index] for name in ("f0", "loudness", "phones", "world_mel")},
            "samples": samples_of_frames(piece["samples"], index, HOP),
            "bandwidth_hz": piece["bandwidth_hz"],
            "target_mel": torch.stack(mels),
            "target_f0": pitches.expand(len(self._voices), -1)[:, index],
            "has_target": torch.tensor([name in targets for name in self._voices]),
        }

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        groups, items = self.groups(recordings), []
        for name in random.choice([name for name in self._voices if name in groups], self.own):
            (piece,) = draw_recordings(groups[name], 1, random)
            items.append(self._item(piece, {name: piece["world_mel"]}, piece["f0"], random))
        batch = stack_segments(items + self._foreign(groups, random))
        strengths = [
            uniform(random, *_OWN_STRENGTH, self.own),
            uniform(random, *self.foreign_strength, self.foreign),
        ]
        perturbed = perturb_speaker(batch, torch.cat(strengths)[:, None, None], random)
        mel = perturbed["perturbed_mel"]
        gain_db = 20 * (timbre.level(mel) - timbre.level(batch["world_mel"]))[..., 0]
        return {
            **batch,
            "world_mel": mel[..., :BANDS],
            "f0": perturbed["perturbed_f0"],
            "loudness": batch["loudness"] + gain_db,
            "target_mel": batch["target_mel"][..., :BANDS],
        }


class DistillationSampler(_Sampler):
    """Its foreign stretches are real ones of any voice, with targets from kNN matching."""

    foreign_strength = (0.0, 0.3)

    def __init__(self, model: Model, own: int, foreign: int) -> None:
        super().__init__(model, own, foreign)
        self._distillation = KnnDistillation(next(model.parameters()).device)

    def _grouped(self, pieces: list[Recording]) -> Groups:
        return by_voice(pieces)

    def _converted(self, piece: Recording, groups: Groups) -> dict[str, Tensor]:
        known = [name for name in self._voices if name in groups]
        mels = self._distillation.postfiltered(piece, [groups[name] for name in known])
        return {name: mel.half() for name, mel in zip(known, mels, strict=True)}

    def _foreign(self, groups: Groups, random: np.random.Generator) -> list[Batch]:
        items = []
        for name in draw_voices(groups, self.foreign, random):
            stride = -(-len(groups[name]) // _DISTILLED_PIECES)
            (piece,) = draw_recordings(groups[name][::stride], 1, random)
            if id(piece) not in self._conversions:
                self._conversions[id(piece)] = self._converted(piece, groups)
            targets = {**self._conversions[id(piece)], name: piece["world_mel"]}
            pitches = torch.cat(
                [shift_pitch(piece["f0"][None], "auto", hz) for hz in self._registers_hz]
            )
            # Users also choose other shifts.
            semitones = random.uniform(-12, 12) if random.random() < 0.2 else 0.0
            items.append(self._item(piece, targets, pitches * 2 ** (semitones / 12), random))
        return items


class BacktranslationSampler(_Sampler):
    """For a lone voice. Foreign stretches are its own, in the voices of `converter`."""

    foreign_strength = (0.2, 0.8)

    def __init__(self, model: Model, own: int, foreign: int, converter: Model) -> None:
        super().__init__(model, own, foreign)
        self._decoder = converter.part(FilterDecoder)
        self._other = converter.part(Target)

    def _grouped(self, pieces: list[Recording]) -> Groups:
        return {self._voices[0]: pieces}

    @torch.no_grad()
    def _converted(self, piece: Recording) -> dict[str, Tensor]:
        features = {name: piece[name][None] for name in ("f0", "loudness", "phones")}
        features["world_mel"] = piece["world_mel"][None, :, :BANDS]
        encoded, conversions = self._decoder.run_trunk(features, Call()), {}
        # The bands above the networks' own change as their top one does.
        bands = torch.arange(piece["world_mel"].shape[1]).clamp(max=BANDS - 1)
        for name in self._other.config.voices:
            controls = self._other(features, Call({"voice": name}))
            made = self._decoder.run_head(encoded, features | controls, Call())
            conversions[name] = piece["world_mel"] + (made - features["world_mel"])[0][:, bands]
        return conversions

    def _foreign(self, groups: Groups, random: np.random.Generator) -> list[Batch]:
        items = []
        for piece in draw_recordings(groups[self._voices[0]], self.foreign, random):
            if id(piece) not in self._conversions:
                self._conversions[id(piece)] = self._converted(piece)
            mel = self._conversions[id(piece)][random.choice(self._other.config.voices)]
            gain_db = 20 * (timbre.level(mel) - timbre.level(piece["world_mel"]))[:, 0]
            other = {
                "world_mel": mel,
                "loudness": piece["loudness"] + gain_db,
                "f0": piece["f0"] * 2 ** random.uniform(-0.6, 1.2),
            }
            targets = {self._voices[0]: piece["world_mel"]}
            items.append(self._item({**piece, **other}, targets, piece["f0"], random))
        return items
