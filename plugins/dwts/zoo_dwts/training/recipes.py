"""Training the autoencoder with its tables, and fitting it to one clip with the tables frozen."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import ClassVar, Literal

import torch

from zoo import Audio, Call, Model, ZooError
from zoo.training import (
    Batch,
    Outcome,
    Recipe,
    Recording,
    Stage,
    muon_and_adam,
    resampled_recording,
)
from zoo_dwts import chains
from zoo_dwts.networks.encoder import TimbreEncoder
from zoo_dwts.specs import FRAME_RATE, FULL_RATE, SAMPLE_RATE
from zoo_dwts.synthesis.harmonic import HarmonicSynth
from zoo_dwts.synthesis.wavetables import WavetableSynth
from zoo_dwts.training.factors import fitted_log_levels
from zoo_dwts.training.features import measured
from zoo_dwts.training.loss import SpectralLoss, hidden_share, idleness
from zoo_dwts.training.note import best_note
from zoo_dwts.training.segments import MARGIN_FRAMES, SEGMENT_SECONDS, augmented, draw_segments

_IDLE_WEIGHT = 0.02


@dataclass(frozen=True)
class AutoencoderConfig:
    """The settings of the recipe `dwts`."""

    synth: Literal["wavetables", "additive"] = "wavetables"
    sources: int = 0
    """How many tables or harmonics. 0 is 20 tables, or 100 harmonics."""
    learning_rate: float = 1e-3
    table_learning_rate: float = 0.03
    """With 0, the tables are frozen."""
    batch_size: int = 12
    """Segments of half a second."""
    augment: bool = True
    start: Literal["factors", "noise", "harmonics"] = "factors"
    """What new tables hold: noise that is first fitted to the recordings' harmonics, plain noise as
    in the paper, or single harmonics and bands of them."""


@dataclass(frozen=True)
class OneShotConfig(AutoencoderConfig):
    """The same settings, with the defaults of `dwts-oneshot`."""

    table_learning_rate: float = 0.0
    batch_size: int = 8
    augment: bool = False


def _objective(
    model: Model, losses: Mapping[int, SpectralLoss], batch: Batch, call: Call
) -> Outcome:
    wanted, f0_hz = batch["samples"], batch["f0"]
    hop = wanted.shape[1] // f0_hz.shape[1]
    rate = hop * FRAME_RATE
    features = measured(model, wanted, rate, f0_hz)
    for label in ("encoder", "decoder", "accumulator"):
        features |= model.components[label](features, call)
    synth = model.part(HarmonicSynth).at_rate(rate)
    made, inner = synth(features, call), slice(MARGIN_FRAMES * hop, -MARGIN_FRAMES * hop)
    found = losses[rate](made[:, inner], wanted[:, inner])
    found["hidden"] = hidden_share(synth, features)
    if any(tables.requires_grad for tables in synth.parameters()):
        found["idle"] = _IDLE_WEIGHT * idleness(features["attention"])
    return Outcome(found)


class AutoencoderRecipe(Recipe):
    """The recipe `dwts`: the networks and the tables together, after section 4."""

    Config: ClassVar[type] = AutoencoderConfig
    default_steps = 10_000
    gpu_batch_size = 96
    fine_tuning_settings: ClassVar = {"learning_rate": 4e-4}
    cache_key = "dwts 2"
    description = (
        "A DDSP autoencoder for one instrument at a time (after Shan and others, 2022). It departs "
        "from the paper as `dwts` does, whose card `zoo info dwts` prints."
    )

    _is_new = True

    def build_model(self) -> Model:
        synth = self.config.synth
        sources = self.config.sources or (20 if synth == "wavetables" else 100)
        model = Model(chains.analysis() | chains.autoencoder(synth, sources))
        if synth == "wavetables" and self.config.start == "noise":
            model.part(WavetableSynth).start_from_noise()
        return model

    def load_base(self, source: str | PathLike[str]) -> Model:
        self._is_new = False
        return super().load_base(source)

    def prepare(self, audio: Audio) -> Recording:
        """The `samples` (time,) at a `rate` of 24 or 48 kHz, their `f0`, and the `file_rate`."""
        rate = FULL_RATE if audio.sample_rate > SAMPLE_RATE else SAMPLE_RATE
        narrow = resampled_recording(audio, SAMPLE_RATE)["samples"]
        return {
            "samples": resampled_recording(audio, rate)["samples"],
            "f0": chains.analysis()["pitch"](narrow[None], Call())["f0"][0],
            "rate": torch.tensor(rate),
            "file_rate": torch.tensor(audio.sample_rate),
        }

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Fit a new model's tables to the recordings, if there are enough of them."""
        synth = model.part(HarmonicSynth)
        if isinstance(synth, WavetableSynth) and self.config.start == "factors" and self._is_new:
            log_levels = fitted_log_levels(recordings, *synth.log_levels.shape)
            if log_levels is not None:
                synth.log_levels.detach().copy_(log_levels)
        return model

    def stages(self, model: Model) -> list[Stage]:
        config, parts = self.config, model.components
        if config.batch_size < 1:
            raise ValueError("batch_size must be at least 1")
        optimizers = muon_and_adam([parts["encoder"], parts["decoder"]], config.learning_rate)
        if config.table_learning_rate and (tables := list(parts["synth"].parameters())):
            optimizers.append(torch.optim.Adam(tables, config.table_learning_rate, (0.9, 0.98)))
        draw = functools.partial(draw_segments, count=config.batch_size, augment=config.augment)
        device = next(model.parameters()).device
        losses = {rate: SpectralLoss(rate).to(device) for rate in (SAMPLE_RATE, FULL_RATE)}
        objective = functools.partial(_objective, model, losses)
        seconds = config.batch_size * SEGMENT_SECONDS
        return [
            Stage(
                "autoencoder",
                1.0,
                draw,
                objective,
                optimizers,
                prefetch=True,
                augment=augmented if config.augment else None,
                audio_seconds=seconds,
            )
        ]


class OneShotRecipe(AutoencoderRecipe):
    """The recipe `dwts-oneshot`, of section 5.3, which fits the networks to one clip.

    The model also keeps one note of the clip, for `zoo dwts-play`.
    """

    Config = OneShotConfig
    default_base = "dwts"
    default_steps, default_minutes = 120, 2
    gpu_batch_size = 32
    fine_tuning_settings: ClassVar = {}

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """The model with an encoder that keeps the best note of the recordings."""
        notes = [(best_note(model, recording), recording) for recording in recordings]
        note, recording = max(notes, key=lambda pair: len(pair[0]))
        if not len(note):
            raise ZooError("the clip holds no steady note. One shot needs a pitched sound.")
        old, rate = model.part(TimbreEncoder), min(int(recording["file_rate"]), FULL_RATE)
        new = TimbreEncoder(replace(old.config, note_frames=len(note), note_rate=rate))
        new.load_state_dict(old.state_dict() | {"note": note})
        return model.with_parts(encoder=new)
