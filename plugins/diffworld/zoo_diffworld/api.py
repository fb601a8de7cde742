"""All that another plugin may import of this one. docs/diffworld.md describes each name."""

import importlib
from typing import TYPE_CHECKING, Any

from zoo_diffworld.analysis.cheaptrick import UNVOICED_HZ, cheaptrick, plain_cheaptrick
from zoo_diffworld.analysis.world_mel import WorldMel
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.morph import MIX
from zoo_diffworld.networks.phone_encoder import PhoneEncoder
from zoo_diffworld.networks.voice_statistics import VoiceStatistics
from zoo_diffworld.specs import fft_size
from zoo_diffworld.synthesis.power import frame_power

if TYPE_CHECKING:
    from zoo_diffworld.training.audio_losses import spectrogram_loss
    from zoo_diffworld.training.distillation import KnnDistillation
    from zoo_diffworld.training.speaker_perturbation import perturb_speaker

__all__ = [
    "MIX",
    "UNVOICED_HZ",
    "KnnDistillation",
    "PhoneEncoder",
    "VoiceStatistics",
    "WorldMel",
    "cheaptrick",
    "fft_size",
    "frame_power",
    "perturb_speaker",
    "plain_cheaptrick",
    "spectrogram_loss",
    "timbre",
]

# Imported on first use, so that a model that only runs loads no training code.
_TRAINING_MODULES = {
    "KnnDistillation": "distillation",
    "perturb_speaker": "speaker_perturbation",
    "spectrogram_loss": "audio_losses",
}


def __getattr__(name: str) -> Any:
    if name not in _TRAINING_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"zoo_diffworld.training.{_TRAINING_MODULES[name]}")
    return getattr(module, name)
