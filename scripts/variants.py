"""Models with a part taken out or changed, which show what that part is worth."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

import zoo
from zoo import dsp
from zoo_diffworld.api import timbre
from zoo_mbexwn.synthesis.wavenet import WaveNetBlock
from zoo_mbexwn.training.augmentation import blurred, draw_blur
from zoo_unsup_wavenet_svc.networks.decoder import EnvelopeDecoder

System = Callable[..., zoo.Audio]
"""Takes audio and options, as a model does."""
_PYWORLD_RATE = 24_000


def _zeroed_wavenet(model: zoo.Model) -> System:
    blocks = [part for part in model.modules() if isinstance(part, WaveNetBlock)]
    if not blocks:
        raise zoo.ZooError(f"{model.name} has no WaveNetBlock to zero.")
    for weights in torch.nn.ModuleList(blocks).parameters():
        weights.zero_()
    return model


def _blurred_mel(model: zoo.Model) -> System:
    def vocode(take: zoo.Audio, **options: Any) -> zoo.Audio:
        mel = (features := model.analyze(take))["mel"]
        blur = draw_blur(np.random.default_rng(len(take.samples)), 1, *mel.shape)
        features["mel"] = blurred(mel[None], blur)[0]
        return model.synthesize(features, **options)

    return vocode


def _compressed(model: zoo.Model) -> System:
    *analysis, oscillator, synth = model.components.items()
    bands = [(name, zoo.component(f"diffworld.{name}")) for name in ("compress", "decompress")]
    return zoo.Model(dict([*analysis, *bands, oscillator, synth]))  # type: ignore[list-item]


def _own_envelope(model: zoo.Model) -> System:
    def convert(take: zoo.Audio, **options: Any) -> zoo.Audio:
        features = model.analyze(take)
        own = timbre.shape(features["world_mel"][None])
        model.part(EnvelopeDecoder).shape = lambda *_: own  # type: ignore[method-assign]
        return model.synthesize(features, **options)

    return convert


def pyworld_copy(take: zoo.Audio) -> zoo.Audio:
    """WORLD's own analysis and synthesis at 24 kHz, with Harvest and a hop of 5 ms."""
    import pyworld

    samples = dsp.resample(take.samples[None], take.sample_rate, _PYWORLD_RATE)[0].double().numpy()
    measured = (samples, *pyworld.harvest(samples, _PYWORLD_RATE), _PYWORLD_RATE)
    arrays = measured[1], pyworld.cheaptrick(*measured), pyworld.d4c(*measured)
    made = torch.from_numpy(pyworld.synthesize(*arrays, _PYWORLD_RATE)).float()[None]
    back = dsp.resample(made, _PYWORLD_RATE, take.sample_rate, len(take.samples))
    return zoo.Audio(back[0], take.sample_rate)


VARIANTS: dict[str, Callable[[zoo.Model], System]] = {
    "zeroed_wavenet": _zeroed_wavenet,
    "blurred_mel": _blurred_mel,
    "compressed": _compressed,
    "own_envelope": _own_envelope,
}
"""Each takes a freshly loaded model, which it may change."""
