"""Losses and example audio on the held-out recordings."""

from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext, suppress

import numpy as np
import torch

from zoo.base.errors import ZooError
from zoo.chain.model import Model
from zoo.io.audio import Audio
from zoo.io.audio_files import read_audio
from zoo.training.dataset import Split
from zoo.training.stepper import Stepper

_BATCHES = 6
_EXAMPLES = 2
_EXAMPLE_SECONDS = 4


@torch.no_grad()
def validation_losses(stepper: Stepper, valid: Split) -> dict[str, float]:
    """The stage's losses, on the same batches every time."""
    means: dict[str, float] = Counter()  # type: ignore[assignment]
    for seed in range(_BATCHES):
        batch = stepper.stage.draw_batch(valid.recordings, np.random.default_rng(seed))
        for name, loss in stepper.outcome(batch, seed).losses.items():
            means[name] += loss.item() / _BATCHES
    return dict(means)


@torch.no_grad()
def example_audio(model: Model, valid: Split) -> Iterator[tuple[str, Audio]]:
    """The start of a few recordings, and what the model makes of each."""
    stride = -(-len(valid.paths) // _EXAMPLES)
    for number, path in enumerate(valid.paths[::stride]):
        whole = read_audio(path)
        audio = Audio(whole.samples[: _EXAMPLE_SECONDS * whole.sample_rate], whole.sample_rate)
        yield f"example_{number}/input", audio
        reference = model.options.get("reference")
        options = {"reference": valid.paths[-1]} if reference and reference.required else {}
        # A file may be too short to serve as a reference, which must not end the run.
        with suppress(ZooError) if options else nullcontext():
            yield f"example_{number}/output", model(audio, **options)
