"""Training the autoencoder with its tables, and fitting it to one clip with the tables frozen."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, cast

import torch
from torch import Tensor

from zoo import Audio, Call, Model, ZooError, dsp
from zoo.authoring import Component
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
from zoo_dwts.specs import HOP, SAMPLE_RATE
from zoo_dwts.synthesis.band_limit import band_levels, harmonic_gains
from zoo_dwts.synthesis.harmonic import HarmonicSynth
from zoo_dwts.synthesis.wavetables import read_waves
from zoo_dwts.training.loss import SpectralLoss
from zoo_dwts.training.note import best_note
from zoo_dwts.training.segments import MARGIN_FRAMES, draw_segments

_SEGMENT_FRAMES = 56
# Half the Synth's own. Its images are still far below what the loss hears.
_READ_LENGTH = 4096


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


@dataclass(frozen=True)
class OneShotConfig(AutoencoderConfig):
    """The same settings, with the defaults of `dwts-oneshot`."""

    learning_rate: float = 5e-4
    table_learning_rate: float = 0.0
    batch_size: int = 8
    augment: bool = False


def _hidden_share(spectra: Tensor, gains: Tensor) -> Tensor:
    """Of the harmonics above the band limit. No loss hears them, until a shift down bares them."""
    power = torch.view_as_real(spectra).square().sum(dim=-1)
    hidden = (power * (gains == 0)).sum(dim=(1, 2))
    return (hidden / (power.sum(dim=(1, 2)) + 1e-20) + 1e-6).sqrt().mean()


def _objective(model: Model, loss: SpectralLoss, batch: Batch, call: Call) -> Outcome:
    parts, wanted, f0_hz = model.components, batch["samples"], batch["f0"]
    with torch.no_grad():
        features = parts["loudness"](wanted, call) | parts["mfcc"](wanted, call)
    features = {name: values[:, :-1] for name, values in features.items()}
    features |= {"f0": f0_hz, "played_f0": f0_hz}
    for label in ("encoder", "decoder", "accumulator"):
        features |= parts[label](features, call)
    synth = model.part(HarmonicSynth)
    spectra = synth.spectra(features["amplitude"][..., None] * features["attention"])
    gains = harmonic_gains(band_levels(features["frequency"]), spectra.shape[-1])
    phase = dsp.upsample_phase(features["phase"], features["frequency"], SAMPLE_RATE / HOP, HOP)
    # Sinusoids too are rendered through a table here: it is the same sound, and faster.
    made = read_waves(spectra * gains, phase.unflatten(1, (-1, HOP)), _READ_LENGTH)
    made = made + synth.noise(features["noise"], call)
    inner = slice(MARGIN_FRAMES * HOP, -MARGIN_FRAMES * HOP)
    losses = loss.to(made.device)(made[:, inner], wanted[:, inner])
    return Outcome(losses | {"hidden": _hidden_share(spectra, gains)})


class AutoencoderRecipe(Recipe):
    """The recipe `dwts`: the networks and the tables together, as in section 4."""

    Config: ClassVar[type] = AutoencoderConfig
    default_steps = 10_000
    fine_tuning_settings: ClassVar = {"learning_rate": 4e-4}
    cache_key = "dwts 1"
    description = (
        "A DDSP autoencoder for one instrument at a time (after Shan and others, 2022). It departs "
        "from the paper as `dwts` does, whose card `zoo info dwts` prints."
    )

    def build_model(self) -> Model:
        synth = self.config.synth
        sources = self.config.sources or (20 if synth == "wavetables" else 100)
        return Model(chains.analysis() | chains.autoencoder(synth, sources))

    def prepare(self, audio: Audio) -> Recording:
        """The `samples` (time,) at 24 kHz, and their `f0` (frames,) in Hz."""
        samples = resampled_recording(audio, SAMPLE_RATE)["samples"]
        f0_hz = chains.analysis()["pitch"](samples[None], Call())["f0"]
        return {"samples": samples, "f0": f0_hz[0]}

    def stages(self, model: Model) -> list[Stage]:
        config, parts = self.config, model.components
        if config.batch_size < 1:
            raise ValueError("batch_size must be at least 1")
        optimizers = muon_and_adam([parts["encoder"], parts["decoder"]], config.learning_rate)
        if config.table_learning_rate and (tables := list(parts["synth"].parameters())):
            optimizers.append(torch.optim.Adam(tables, config.table_learning_rate, (0.9, 0.98)))
        draw = functools.partial(
            draw_segments, count=config.batch_size, frames=_SEGMENT_FRAMES, augment=config.augment
        )
        objective = functools.partial(_objective, model, SpectralLoss())
        return [Stage("autoencoder", 1.0, draw, objective, optimizers)]


class OneShotRecipe(AutoencoderRecipe):
    """The recipe `dwts-oneshot`, of section 5.3, which fits the networks to one clip.

    The model also keeps one note of the clip, for `zoo dwts-play`.
    """

    Config = OneShotConfig
    default_base = "dwts"
    default_steps, default_minutes = 400, 2
    fine_tuning_settings: ClassVar = {}

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """The model with an encoder that keeps the best note of the recordings."""
        notes = [best_note(model, recording) for recording in recordings]
        if not len(note := max(notes, key=len)):
            raise ZooError("the clip holds no steady note. One shot needs a pitched sound.")
        old = model.part(TimbreEncoder)
        new = TimbreEncoder(replace(old.config, note_frames=len(note)))
        new.load_state_dict(old.state_dict() | {"note": note})
        return Model(cast(dict[str, Component], dict(model.components)) | {"encoder": new})
