"""MBExWN from mel to audio, beside Vocos and beside its own plain path."""

import copy
import importlib.util
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from unittest.mock import MagicMock

import torch
from timing import Contest, count_operations

import zoo
from zoo import dsp
from zoo.store.registry import registry

SAMPLE_RATE = 24_000
VOCOS_BANDS, VOCOS_HOP = 100, 256
LENGTHS_SECONDS = (1, 4, 10, 30)


def vocos_network() -> torch.nn.Module:
    """The layers of vocos-mel-24khz, with random weights, which cost what trained ones do."""
    if (spec := importlib.util.find_spec("vocos")) is None:
        sys.exit("error: Vocos is missing. Run `pip install --no-deps vocos==0.1.0 einops`.")
    # The network needs neither the package's __init__ nor torchaudio, which does not import
    # beside a CPU build of torch.
    sys.modules["vocos"] = importlib.util.module_from_spec(spec)
    sys.modules["torchaudio.functional.functional"] = MagicMock()
    from vocos.heads import ISTFTHead
    from vocos.models import VocosBackbone

    backbone = VocosBackbone(VOCOS_BANDS, dim=512, intermediate_dim=1536, num_layers=8)
    return torch.nn.Sequential(backbone, ISTFTHead(512, 1024, VOCOS_HOP, "center")).eval()


def contests(recordings: Sequence[Path]) -> Iterator[Contest]:
    model, precise, vocos = zoo.load("mbexwn-vo"), zoo.load("mbexwn-vo").double(), vocos_network()
    take = zoo.read_audio(recordings[0])
    samples = dsp.resample(take.samples[None], take.sample_rate, SAMPLE_RATE)[0]

    def features_of(seconds: int) -> zoo.Features:
        looped = samples[torch.arange(seconds * SAMPLE_RATE) % len(samples)]
        return model.analyze(zoo.Audio(looped, SAMPLE_RATE))

    for seconds in LENGTHS_SECONDS:
        features = features_of(seconds)
        vocos_mel = torch.randn(1, VOCOS_BANDS, 1 + seconds * SAMPLE_RATE // VOCOS_HOP)
        yield Contest(
            f"`mbexwn-vo`, {seconds} s of mel to audio",
            partial(model.synthesize, features),
            seconds,
            "Vocos 24 kHz",
            partial(torch.inference_mode()(vocos.forward), vocos_mel),
            target=2.5,
            operations=count_operations(partial(precise.synthesize, features)),
        )
    paper = registry().load("recipe", "mbexwn-paper")().build_model().eval().requires_grad_(False)
    # In training mode it takes the plain path, and is otherwise the same.
    plain, features = copy.deepcopy(paper).train(), features_of(2)
    yield Contest(
        "MBExWN's `paper` configuration, 2 s",
        partial(paper.synthesize, features),
        2,
        "eager float32",
        partial(plain.synthesize, features),
        operations=count_operations(partial(plain.synthesize, features)),
    )
