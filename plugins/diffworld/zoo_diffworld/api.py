"""All that another plugin may import of this one."""

import importlib
from typing import TYPE_CHECKING, Any

from zoo.authoring import FORMANT_SHIFT
from zoo.parts.dynamics import frame_dynamics, matching_gains
from zoo_diffworld.analysis.causal_tracker import CausalPitchStream
from zoo_diffworld.analysis.cheaptrick import plain_cheaptrick
from zoo_diffworld.analysis.reference import (
    REFERENCE,
    ReferenceFiles,
    check_voiced,
    recordings_register_hz,
    reference_samples,
)
from zoo_diffworld.analysis.reference_cache import cached
from zoo_diffworld.analysis.world_mel import WorldMel
from zoo_diffworld.fast.causal_pitch import track_pitch
from zoo_diffworld.fast.cheaptrick import cheaptrick
from zoo_diffworld.networks import timbre, voice_frames, whisper
from zoo_diffworld.networks.bandwidth import held_bands
from zoo_diffworld.networks.phone_encoder import PhoneEncoder
from zoo_diffworld.networks.pooling import cluster_means
from zoo_diffworld.networks.retrieval_converter import RetrievalConverter
from zoo_diffworld.networks.voice_statistics import VoiceStatistics
from zoo_diffworld.specs import HIGHEST_SHIFTED_HZ, HIGHEST_WHISTLE_HZ, MIX, UNVOICED_HZ, fft_size
from zoo_diffworld.synthesis.power import frame_power

if TYPE_CHECKING:
    from zoo_diffworld.training.acoustics import Acoustics, AcousticsConfig
    from zoo_diffworld.training.audio_losses import spectrogram_loss
    from zoo_diffworld.training.envelope_losses import (
        envelope_outcome,
        recorded_bands,
        squared_mel_loss,
    )
    from zoo_diffworld.training.retrieval_batches import RetrievalSampler
    from zoo_diffworld.training.speaker_perturbation import perturb_speaker

__all__ = [
    "FORMANT_SHIFT",
    "HIGHEST_SHIFTED_HZ",
    "HIGHEST_WHISTLE_HZ",
    "MIX",
    "REFERENCE",
    "UNVOICED_HZ",
    "Acoustics",
    "AcousticsConfig",
    "CausalPitchStream",
    "PhoneEncoder",
    "ReferenceFiles",
    "RetrievalConverter",
    "RetrievalSampler",
    "VoiceStatistics",
    "WorldMel",
    "cached",
    "cheaptrick",
    "check_voiced",
    "cluster_means",
    "envelope_outcome",
    "fft_size",
    "frame_dynamics",
    "frame_power",
    "held_bands",
    "matching_gains",
    "perturb_speaker",
    "plain_cheaptrick",
    "recorded_bands",
    "recordings_register_hz",
    "reference_samples",
    "spectrogram_loss",
    "squared_mel_loss",
    "timbre",
    "track_pitch",
    "voice_frames",
    "whisper",
]

# Imported on first use, so that a model that only runs loads no training code.
_TRAINING_MODULES = {
    "Acoustics": "acoustics",
    "AcousticsConfig": "acoustics",
    "RetrievalSampler": "retrieval_batches",
    "envelope_outcome": "envelope_losses",
    "recorded_bands": "envelope_losses",
    "squared_mel_loss": "envelope_losses",
    "perturb_speaker": "speaker_perturbation",
    "spectrogram_loss": "audio_losses",
}


def __getattr__(name: str) -> Any:
    if name not in _TRAINING_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"zoo_diffworld.training.{_TRAINING_MODULES[name]}")
    return getattr(module, name)
