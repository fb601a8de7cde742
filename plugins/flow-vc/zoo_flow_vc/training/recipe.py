"""The recipe `flow-vc`: the converter for any voice, or a trained one fitted to given voices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
import torch
from torch import Tensor

from zoo import Audio, Call, Model, ZooError
from zoo.training import (
    Batch,
    Outcome,
    Recipe,
    Recording,
    Stage,
    by_voice,
    choose_voices,
    draw_voices,
    muon_and_adam,
    stack_segments,
    voice_label,
)
from zoo_flow_vc import chains
from zoo_flow_vc.networks import mels
from zoo_flow_vc.networks.converter import Converter
from zoo_flow_vc.specs import FRAME_RATE, HOP_LENGTH
from zoo_flow_vc.training import batches
from zoo_flow_vc.training.enrolment import with_voices
from zoo_flow_vc.training.objective import flow_matching, heard_in, in_other_voices, likeness

_MOST_VOICES = 16
_TARGET_FRAMES, _REFERENCE_FRAMES = 256, 640
# Half of the draws lie past the reference's end, and get all of it.
_GIVEN_PAIRS = (110, 520)
_OWN_FRAMES = 128
_CONVERTED_SHARE = 3 / 8
_HIDDEN_MATRICES = ("blocks.", "lookups.", "fine.", "flow.blocks.", "enrolment.blocks.")


@dataclass(frozen=True)
class FlowConfig:
    """What the run is for, and the size of its steps."""

    goal: Literal["any_voice", "own_voice"] = "any_voice"
    """To convert to any `reference`, or to the voices of the folders, which are then stored."""
    voices: tuple[str, ...] = ()
    """For `own_voice`, the folders to store. By default, the 16 that hold the most."""
    train_network: bool = True
    """For `own_voice`. Without it only the voices change, and a `reference` works as before."""
    amateur: tuple[str, ...] = ()
    """For `any_voice`, how the names of folders begin that were not recorded in a studio."""
    learning_rate: float = 2e-3
    batch_size: int = 128
    voice_learning_rate: float = 3e-3
    """For `own_voice`, that of the stored voices."""


def _normalized(mel: Tensor, f0_hz: Tensor) -> Tensor:
    return mels.normalized(mel, mels.phrase_level(mels.level(mel), f0_hz))


class FlowRecipe(Recipe):
    """Each folder is a voice."""

    Config = FlowConfig
    default_steps = 40_000
    gpu_batch_size = 128
    fine_tuning_settings: ClassVar[Mapping[str, Any]] = {
        "goal": "own_voice",
        "learning_rate": 2e-4,
        "batch_size": 4,
    }
    cache_key = "flow-vc 1"
    description = (
        "A `flow-vc` converter, which generates the mel anew in the target's voice. It needs "
        "whisper-base, which downloads once. Its design is zoo's own, and from no paper."
    )

    def __init__(self, config: FlowConfig | None = None) -> None:
        super().__init__(config)
        if self.config.batch_size < 1:
            raise ZooError("batch_size must be at least 1.")
        if self.config.goal == "own_voice":
            # A GPU would learn a few minutes of a voice by heart in as long as a CPU needs.
            self.default_minutes, self.default_steps, self.gpu_batch_size = 5.0, 2000, 16

    def build_model(self) -> Model:
        return Model(chains.conversion(Converter()))

    def prepare(self, audio: Audio) -> Recording:
        return batches.prepare(audio)

    def labels(self, path: Path) -> Recording:
        return voice_label(path)

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Store the folders' voices. A network that is to change for any voice keeps none."""
        groups, names = by_voice(recordings), tuple[str, ...]()
        if self.config.goal == "own_voice":
            if not model.history:
                raise ZooError("own_voice needs a trained converter. Add `--from flow-vc`.")
            names = choose_voices(groups, self.config.voices, _MOST_VOICES)
        converter = with_voices(model.part(Converter), {name: groups[name] for name in names})
        return model.with_parts(converter=converter)

    def _draw_pairs(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        """Of each voice, a stretch to make and then one to enrol, at one speed for all."""
        groups, hop = by_voice(recordings), int(random.choice(batches.HOPS))
        frames = math.ceil((_TARGET_FRAMES + _REFERENCE_FRAMES) * hop / HOP_LENGTH)
        names = draw_voices(groups, self.config.batch_size, random)
        batch = stack_segments([batches.draw_stretch(groups[own], frames, random) for own in names])
        # A voice with few frames comes round to the target again, which must not be given away.
        spare = [sum(len(own["f0"]) for own in groups[name]) * HOP_LENGTH // hop for name in names]
        pairs = random.integers(*_GIVEN_PAIRS, len(names))
        pairs = np.minimum(pairs, (np.array(spare) - _TARGET_FRAMES) // 2).clip(min=1)
        studio = [not name.startswith(self.config.amateur) for name in names]
        return batch | {
            # Their length tells the speed, so that no step waits for the device.
            "samples": batch["samples"][:, : hop * (_TARGET_FRAMES + _REFERENCE_FRAMES)],
            "pairs": torch.from_numpy(pairs)[:, None],
            "studio": torch.tensor(studio).float()[:, None],
        }

    def _any_voice(self, converter: Converter, share: float, batch: Batch, call: Call) -> Outcome:
        network, sizes = converter.network, [_TARGET_FRAMES, _REFERENCE_FRAMES]
        hop = batch["samples"].shape[1] // sum(sizes)
        mel, f0_hz = batches.played(batch["samples"], batch["f0"], hop, sum(sizes))
        mel = batches.gated(_normalized(mel + batches.colouring(mel, 0.5), f0_hz))
        (mel, reference), (f0_hz, their_hz) = mel.split(sizes, dim=1), f0_hz.split(sizes, dim=1)
        is_given = torch.arange(_REFERENCE_FRAMES // 2, device=mel.device) < batch["pairs"]
        heard = heard_in(reference, call)
        with call.autocast(mel):
            voices = network.enrol(reference, heard, their_hz, is_given, batch["studio"])
        source = batches.disguised(mel)
        if count := int(share * len(mel)):
            source[:count] = in_other_voices(network, mel, f0_hz, voices, count, call)
        return flow_matching(network, mel, f0_hz, source, voices, call)

    def _draw_own(
        self, names: Sequence[str], recordings: Sequence[Recording], random: np.random.Generator
    ) -> Batch:
        found = by_voice(recordings)
        # The held-out files may lie in a folder of another name.
        groups = {name: found[name] for name in names if name in found} or {names[0]: [*recordings]}
        drawn = draw_voices(groups, self.config.batch_size, random)
        # Longer than what is made, so that its level is that of a phrase.
        stretches = [batches.draw_stretch(groups[own], 3 * _OWN_FRAMES, random) for own in drawn]
        return stack_segments(stretches) | {"row": torch.tensor(list(map(names.index, drawn)))}

    def _own_voice(self, converter: Converter, batch: Batch, call: Call) -> Outcome:
        mel, f0_hz = batches.played(batch["samples"], batch["f0"], HOP_LENGTH, 3 * _OWN_FRAMES)
        mel, f0_hz = (own[:, _OWN_FRAMES:-_OWN_FRAMES] for own in (_normalized(mel, f0_hz), f0_hz))
        voices = converter.table(batch["row"])
        if self.config.train_network:
            return likeness(converter.network, mel, f0_hz, voices, call)
        # A voice alone cannot learn the room, and gains from the flow's loss too.
        return flow_matching(converter.network, mel, f0_hz, mel, voices, call)

    def stages(self, model: Model) -> list[Stage]:
        config, converter = self.config, model.part(Converter)
        frames = _TARGET_FRAMES if config.goal == "any_voice" else _OWN_FRAMES
        stage = partial(Stage, prefetch=True, audio_seconds=config.batch_size * frames / FRAME_RATE)
        if config.goal == "any_voice":
            optimizers = muon_and_adam([converter.network], config.learning_rate, _HIDDEN_MATRICES)
            objective = partial(self._any_voice, converter)
            # The network hears its own conversions only once they are of some use.
            first = 0.0 if model.history else 0.15
            converted = partial(objective, _CONVERTED_SHARE)
            return [
                stage("disguised", first, self._draw_pairs, partial(objective, 0.0), optimizers),
                stage("converted", 1 - first, self._draw_pairs, converted, optimizers),
            ]
        groups: list[dict[str, Any]] = [
            {"params": converter.table.parameters(), "lr": config.voice_learning_rate}
        ]
        if config.train_network:
            # These must go on understanding other voices, and the flow would learn the noise.
            kept = ("bottleneck.", "enrolment.", "condition.", "flow.")
            named = converter.network.named_parameters()
            groups.append({"params": [own for name, own in named if not name.startswith(kept)]})
        adam = torch.optim.AdamW(
            groups, config.learning_rate, (0.9, 0.98), weight_decay=0, fused=True
        )
        draw = partial(self._draw_own, converter.config.voices)
        return [stage("own_voice", 1.0, draw, partial(self._own_voice, converter), [adam])]
