"""How the converter to any voice is trained: each is predicted from other frames of itself."""

from collections.abc import Sequence
from typing import ClassVar

import torch

from zoo import Audio, Model, dsp
from zoo.training import Recording, Stage, by_voice
from zoo_diffworld import chains
from zoo_diffworld.networks import whisper
from zoo_diffworld.networks.content import WhisperContent
from zoo_diffworld.networks.retrieval_converter import RetrievalConfig, RetrievalConverter
from zoo_diffworld.training.content_projection import fit_projection
from zoo_diffworld.training.recordings import WorldRecipe
from zoo_diffworld.training.retrieval import RetrievalRecipeConfig, retrieval_stages

_FITTED_FILES, _FITTED_FRAMES = 4, 600


class WhisperRecipe(WorldRecipe):
    """Also keeps Whisper's activations of each file, which take 50 kB a second."""

    tracker = chains.NEURAL_TRACKER
    cache_key = f"{WorldRecipe.cache_key} with {tracker} and Whisper"

    def prepare(self, audio: Audio) -> Recording:
        """WORLD's features, and `whisper` (frames, 512) at 50 frames a second."""
        waveform = dsp.resample(audio.samples[None], audio.sample_rate, whisper.SAMPLE_RATE)
        return {**super().prepare(audio), "whisper": whisper.activations(waveform)[0].half()}


class ZeroShotRecipe(WhisperRecipe):
    """Trains the envelope predictor on Whisper's content. It needs many voices, a folder each."""

    Config = RetrievalRecipeConfig
    default_steps = 20_000
    gpu_batch_size = 64
    fine_tuning_settings: ClassVar = {"learning_rate": 1e-3}
    description = (
        "Conversion to any voice, by filtering the recording (after Nercessian, 2022). It departs "
        "from the paper as `diffworld-zeroshot` does, whose card `zoo info diffworld-zeroshot` "
        "prints. Use a voice only with its owner's consent."
    )

    def build_model(self) -> Model:
        return chains.filter_conversion(RetrievalConverter(RetrievalConfig("whisper")))

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Fit the projection of Whisper's activations, unless the predictor has learned one."""
        content = model.part(RetrievalConverter).content
        if not model.history and isinstance(content, WhisperContent):
            content.mean[:], content.projection[:] = fit_projection(
                torch.cat([item["whisper"] for item in group[:_FITTED_FILES]])[:_FITTED_FRAMES]
                for group in by_voice(recordings).values()
            )
        return model

    def stages(self, model: Model) -> list[Stage]:
        return retrieval_stages(model, self.config)
