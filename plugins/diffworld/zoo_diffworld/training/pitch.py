"""How the pitch network is trained."""

from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import ClassVar, cast

from torch.nn import functional as F

from zoo import Audio, Call, Model, component, dsp, load
from zoo.authoring import Component, constant
from zoo.training import Batch, Outcome, Recording, Stage, muon_and_adam
from zoo_diffworld import chains
from zoo_diffworld.analysis.neural_tracker import shipped_weights
from zoo_diffworld.analysis.pitch_evidence import candidates_hz, pitch_evidence
from zoo_diffworld.analysis.pitch_network import (
    CandidateScorer,
    CausalPitchNetwork,
    Memory,
    PitchNetwork,
)
from zoo_diffworld.fast.pitch_sizes import SAMPLE_RATE
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE
from zoo_diffworld.training.acoustics import Acoustics, AcousticsConfig
from zoo_diffworld.training.pitch_batches import PitchSampler
from zoo_diffworld.training.recordings import WorldRecipe

_TARGET_CENTS = 30


def _objective(network: CandidateScorer, batch: Batch, call: Call) -> Outcome:
    f0_hz = batch["f0"]
    measured = pitch_evidence(batch["samples"], network.is_causal)
    evidence, bands = (part[:, : f0_hz.shape[1]].contiguous() for part in measured)
    memory = [Memory(batch["peak"][:, None, None])] if network.is_causal else []
    logits, voicing, *_ = network(network.candidates(evidence), bands, *memory)
    hz = constant(candidates_hz, like=f0_hz)
    voiced, known = (f0_hz > 0) & (f0_hz < hz[-1]), f0_hz >= 0
    cents = 1200 * (hz / f0_hz.clamp(min=1)[..., None]).log2()
    wanted = (-(cents / _TARGET_CENTS).square() / 2).clamp(min=-40).softmax(dim=-1)
    pitch = F.kl_div(logits.log_softmax(dim=-1), wanted, reduction="none").sum(dim=-1)
    voicing = F.binary_cross_entropy_with_logits(voicing, voiced.to(f0_hz), reduction="none")
    return Outcome(
        {
            "pitch": (pitch * voiced).sum() / voiced.sum().clamp(min=1),
            "voicing": 2 * (voicing * known).sum() / known.sum().clamp(min=1),
        }
    )


@dataclass(frozen=True)
class PitchRecipeConfig(AcousticsConfig):
    """The settings of the pitch recipes."""

    learning_rate: float = 5e-3
    batch_size: int = 12
    """Segments of 0.8 s."""


class PitchRecipe(WorldRecipe):
    """Trains a learned tracker on voices with no labels."""

    Config = PitchRecipeConfig
    default_steps = 5000
    gpu_batch_size = 48
    fine_tuning_settings: ClassVar = {"learning_rate": 2e-3}
    cache_key = f"{WorldRecipe.cache_key} at 16 kHz"
    description = "A pitch tracker. The model around it only analyzes and resynthesizes."

    def build_model(self) -> Model:
        rates = (TRAINED_RATE, CONVERSION_FRAME_RATE)
        parts = chains.analysis(*rates, chains.NEURAL_TRACKER) | chains.synthesis(*rates)
        parts["pitch"].network = PitchNetwork()
        return Model(parts)

    def load_base(self, source: str | PathLike[str]) -> Model:
        """The tracker of any model that has this kind, such as `diffworld`."""
        model, base = self.build_model(), load(source)
        tracker = cast(Component, model.components["pitch"])
        tracker.network = base.part(type(tracker)).network
        model.history, model.card = base.history, base.card
        return model

    def prepare(self, audio: Audio) -> Recording:
        """What the classical tracker and WORLD find, with the samples at the network's rate."""
        samples = dsp.resample(audio.samples[None], audio.sample_rate, SAMPLE_RATE)[0]
        return {**super().prepare(audio), "samples": samples}

    def stages(self, model: Model) -> list[Stage]:
        config, network = self.config, cast(CandidateScorer, model.components["pitch"].network)
        draw = PitchSampler(config.batch_size, Acoustics(config))
        optimizers = muon_and_adam([network], config.learning_rate)
        seconds = draw.audio_seconds
        return [
            Stage(
                "pitch",
                1.0,
                draw,
                partial(_objective, network),
                optimizers,
                prefetch=True,
                audio_seconds=seconds,
            )
        ]


class CausalPitchRecipe(PitchRecipe):
    """Trains the tracker for streams, from the offline one's layers on each candidate."""

    def build_model(self) -> Model:
        model = super().build_model()
        network, shared = CausalPitchNetwork(), CandidateScorer(is_causal=True).state_dict()
        known = shipped_weights("diffworld")
        network.load_state_dict({name: known[f"network.{name}"] for name in shared}, strict=False)
        tracker = component("diffworld.causal_pitch")
        tracker.network = network
        return model.with_parts(pitch=tracker)
