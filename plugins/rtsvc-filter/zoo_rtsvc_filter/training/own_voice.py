"""The recipe `rtsvc-filter`, which fine-tunes a model on one voice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike

import numpy as np

from zoo import Audio, Model, load
from zoo.training import Batch, Recording, Stage, by_voice, choose_voices
from zoo_diffworld.api import Acoustics, AcousticsConfig
from zoo_rtsvc_filter import chains
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.networks.paper.decoder import FilterDecoder
from zoo_rtsvc_filter.networks.voices import with_voices
from zoo_rtsvc_filter.training.paper.recipes import OutputHeadRecipe
from zoo_rtsvc_filter.training.recordings import MeasuringRecipe
from zoo_rtsvc_filter.training.stages import converter_stages

_PAPER = "paper_"
# A voice's own weights start at zero, and have further to go than those of a trained head.
_VOICE_RATE_FACTOR = 6
Draw = Callable[[Sequence[Recording], np.random.Generator], Batch]


@dataclass(frozen=True)
class OwnVoiceConfig:
    """The settings of `rtsvc-filter`. A share is a stage's part of the budget."""

    voice: str = ""
    """Its name in the model. By default, that of the folder that holds most of the recordings."""
    others_from: str = "rtsvc-filter"
    """On the paper's chain: the model that turns the recordings into other voices."""
    feature_share: float = 0.8
    audio_share: float = 0.2
    """Only the paper's chain has this stage. The shipped one spends the share on features."""
    adversarial_share: float = 0.0
    learning_rate: float = 1e-3
    batch_size: int = 4
    foreign_size: int = 8
    """Further stretches in a batch. On the paper's chain, they are in other voices."""


def _is_paper_chain(model: Model) -> bool:
    return any(isinstance(part, FilterDecoder) for part in model.components.values())


def _as_paper_measured(recordings: Sequence[Recording]) -> list[Recording]:
    return [
        {"voice": item["voice"]}
        | {name.removeprefix(_PAPER): item[name] for name in item if name.startswith(_PAPER)}
        for item in recordings
    ]


class OwnVoiceRecipe(MeasuringRecipe):
    """Trains a voice's embedding and the offsets of its table. The networks stay as they are.

    A model or a checkpoint of the paper's chain goes to `OutputHeadRecipe`.
    """

    Config = OwnVoiceConfig
    cache_key = f"{MeasuringRecipe.cache_key} for both chains"
    default_base = "rtsvc-filter"
    default_steps, default_minutes = 600, 10

    def __init__(self, config: OwnVoiceConfig | None = None) -> None:
        super().__init__(config)
        self._paper = OutputHeadRecipe(self.config)
        self._paper_splits: dict[int, list[Recording]] = {}

    def prepare(self, audio: Audio) -> Recording:
        """The features of both chains, as it is not known here which one will train."""
        paper = {_PAPER + name: values for name, values in self._paper.prepare(audio).items()}
        return {**super().prepare(audio), **paper}

    def build_model(self) -> Model:
        return chains.conversion(Converter())

    def load_base(self, source: str | PathLike[str]) -> Model:
        if _is_paper_chain(load(source)):
            return self._paper.load_base(source)
        return super().load_base(source)

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model one voice, which all the recordings are taken to be."""
        if _is_paper_chain(model):
            return self._paper.adapt(model, _as_paper_measured(recordings))
        name = self.config.voice or choose_voices(by_voice(recordings), (), 1)[0] or "voice"
        return with_voices(model, {name: recordings})

    def _draw_for_paper(
        self, draw: Draw, recordings: Sequence[Recording], random: np.random.Generator
    ) -> Batch:
        # A sampler knows a split by its identity, so each is converted once.
        if id(recordings) not in self._paper_splits:
            self._paper_splits[id(recordings)] = _as_paper_measured(recordings)
        return draw(self._paper_splits[id(recordings)], random)

    def stages(self, model: Model) -> list[Stage]:
        if _is_paper_chain(model):
            return [
                replace(stage, draw_batch=partial(self._draw_for_paper, stage.draw_batch))
                for stage in self._paper.stages(model)
            ]
        config, acoustics = self.config, Acoustics(AcousticsConfig())
        shares = config.feature_share + config.audio_share, 0.0, config.adversarial_share
        size, converter = config.batch_size + config.foreign_size, model.part(Converter)
        rate = _VOICE_RATE_FACTOR * config.learning_rate
        return converter_stages(converter, acoustics, size, rate, shares, is_one_voice=True)
