"""What a plugin tells the training loop."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from torch import Tensor, nn
from torch.optim import Optimizer

from zoo.base.errors import ZooError
from zoo.chain.model import Model
from zoo.chain.roles import Call, NoSettings
from zoo.io.audio import Audio
from zoo.io.files import StrPath
from zoo.parts.analyzers import PitchAnalyzer
from zoo.store.models import load

Recording = Mapping[str, Tensor]
"""What `Recipe.prepare` made of one file."""
Batch = Mapping[str, Tensor]


@dataclass(frozen=True)
class Outcome:
    """Weighted losses, which are summed, and the audio (batch, time) that an Adversary judges."""

    losses: Mapping[str, Tensor]
    generated: Tensor | None = None
    target: Tensor | None = None


@dataclass(frozen=True)
class Adversary:
    """A discriminator that gives, for each scale, its layers' activations with the scores last."""

    discriminator: nn.Module
    optimizer: Optimizer
    adversarial_weight: float = 1.0
    feature_matching_weight: float = 10.0


@dataclass(frozen=True)
class Stage:
    """A stretch of training with one objective. Only its optimizers' weights get gradients."""

    name: str
    share: float
    """Of the budget, relative to the other stages. A stage with none is skipped."""
    draw_batch: Callable[[Sequence[Recording], np.random.Generator], Batch]
    """Must take all its randomness from the generator, so that a resumed run is the same run."""
    objective: Callable[[Batch, Call], Outcome]
    optimizers: Sequence[Optimizer]
    adversary: Adversary | None = None
    anneal: bool = True
    """Whether the learning rates warm up, then fall to nothing by the end of the stage."""
    max_gradient_norm: float = 1.0
    prefetch: bool = False
    """Whether workers may draw batches ahead. `draw_batch` must then read no weights that change,
    and stay on the CPU. Only its first call for the `recordings` may use a GPU or fill caches."""
    augment: Callable[[Batch], Batch] | None = None
    """Changes a batch on the training device. torch's generator is seeded for it, by the step."""
    audio_seconds: float | None = None
    """How much audio a batch trains on, so that the run can report its throughput."""


def _kinds(model: Model) -> dict[str, object]:
    return {
        label: part.provides if isinstance(part, PitchAnalyzer) else type(part)
        for label, part in model.components.items()
    }


class Recipe:
    """How to train one kind of model."""

    Config: ClassVar[type] = NoSettings
    """A dataclass of JSON values, each with a default, which `zoo train --set` changes."""
    default_steps: int = 10_000
    default_minutes: float | None = None
    """Beside `default_steps`, for a run that is given no budget."""
    default_base: ClassVar[str | None] = None
    """The model that a run fine-tunes when it is given none."""
    fine_tuning_settings: ClassVar[Mapping[str, Any]] = {}
    """Defaults that replace the config's when a run starts from a trained model."""
    gpu_batch_size: int | None = None
    """The default of the setting `batch_size` on a GPU of 16 GB or more. Others take less."""
    cache_key: ClassVar[str] = ""
    """Change this when `prepare` changes. What `prepare` returns may not depend on the config."""
    description: ClassVar[str] = ""
    """Markdown for the card: what the model is, and where it departs from its paper."""

    def __init__(self, config: Any = None) -> None:
        self.config = self.Config() if config is None else config

    def build_model(self) -> Model:
        """An untrained model."""
        raise NotImplementedError

    def load_base(self, source: StrPath) -> Model:
        """The model to fine-tune. It must have `build_model`'s chain, but for the pitch tracker."""
        fresh, base = self.build_model(), load(source)
        if _kinds(fresh) != _kinds(base):
            raise ZooError(f"this recipe cannot fine-tune {source}: its components differ.")
        return base

    def prepare(self, audio: Audio) -> Recording:
        """Everything that training needs of one file. It is cached."""
        raise NotImplementedError

    def labels(self, path: Path) -> Recording:
        """What a file's name or neighbours say, added to what `prepare` made. It is not cached."""
        return {}

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Fit the first model of a run to the training data: to its voices, say, or its scale."""
        return model

    def stages(self, model: Model) -> Sequence[Stage]:
        """The stages of a run in their order, with optimizers over this model's weights."""
        raise NotImplementedError
