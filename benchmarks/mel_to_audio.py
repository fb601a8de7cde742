"""MBExWN from mel to audio, beside Vocos."""

import importlib.util
import io
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

import onnxruntime
import torch
from timing import Contest, count_operations
from torch import Tensor

import zoo
from zoo import dsp
from zoo_mbexwn.tools.export import export_vocoder

VOCOS_RATE, VOCOS_BANDS, VOCOS_HOP = 24_000, 100, 256
USUAL_SECONDS = 4
STORED_EXPORT = Path(__file__).parents[1] / "tests/stored/d6d6c57/export.mbexwn-44k.tar.xz"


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


def one_thread_session(graph: bytes | Path) -> Any:
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(graph, settings)


def in_onnx_runtime(vocos: Any) -> Callable[[Tensor], Tensor]:
    """Vocos's layers in ONNX Runtime, and its inverse STFT in torch, which is quicker at that."""

    class Layers(torch.nn.Module):
        def __init__(self) -> None:
            super().__init__()
            self.backbone, self.out = vocos[0], vocos[1].out

        def forward(self, mel: Tensor) -> tuple[Tensor, Tensor]:
            log_gain, phase = self.out(self.backbone(mel)).transpose(1, 2).chunk(2, dim=1)
            return log_gain.exp() * phase.cos(), log_gain.exp() * phase.sin()

    graph: Any = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        inputs, frames = (torch.zeros(1, VOCOS_BANDS, 9),), {"mel": {2: "frames"}}
        torch.onnx.export(
            Layers(), inputs, graph, input_names=["mel"], dynamic_axes=frames, dynamo=False
        )
    session = one_thread_session(graph.getvalue())

    def vocode(mel: Tensor) -> Tensor:
        parts = map(torch.from_numpy, session.run(None, {"mel": mel.numpy()}))
        return vocos[1].istft(torch.complex(*parts))

    return vocode


def with_gradient(vocode: Callable[[Tensor], Tensor], mel: Tensor) -> None:
    vocode(mel.clone().requires_grad_()).square().sum().backward()


def features_of(model: zoo.Model, take: zoo.Audio, seconds: float) -> zoo.Features:
    samples = dsp.resample(take.samples[None], take.sample_rate, model.sample_rate)[0]
    looped = samples[torch.arange(round(seconds * model.sample_rate)) % len(samples)]
    return model.analyze(zoo.Audio(looped, model.sample_rate))


def beside_vocos(name: str, take: zoo.Audio, lengths_seconds: Sequence[int]) -> Iterator[Contest]:
    model, precise, vocos = zoo.load(name), zoo.load(name).double(), vocos_network()
    in_torch = torch.inference_mode()(vocos.requires_grad_(False).forward)

    def inputs(seconds: int) -> tuple[zoo.Features, Tensor]:
        """Vocos gets as many seconds of its own mel, or at another rate as many frames."""
        features, frames = features_of(model, take, seconds), 1 + seconds * VOCOS_RATE // VOCOS_HOP
        frames = frames if model.sample_rate == VOCOS_RATE else len(features["mel"])
        return features, torch.randn(1, VOCOS_BANDS, frames)

    for seconds in lengths_seconds:
        features, vocos_mel = inputs(seconds)
        yield Contest(
            f"`{name}`, {seconds} s of mel to audio",
            partial(model.synthesize, features),
            seconds,
            "Vocos",
            partial(in_torch, vocos_mel),
            operations=count_operations(partial(precise.synthesize, features)),
        )
    features, vocos_mel = inputs(USUAL_SECONDS)
    yield Contest(
        f"`{name}`, {USUAL_SECONDS} s of mel to audio",
        partial(model.synthesize, features),
        USUAL_SECONDS,
        "Vocos in ONNX Runtime",
        partial(in_onnx_runtime(vocos), vocos_mel),
    )
    yield Contest(
        f"`{name}`, {USUAL_SECONDS} s, forward and backward to the mel",
        partial(
            with_gradient,
            lambda mel: model.synthesize(model.features(mel=mel)).samples,
            features["mel"],
        ),
        USUAL_SECONDS,
        "Vocos",
        partial(with_gradient, vocos, vocos_mel),
    )


def exported(take: zoo.Audio, lengths_seconds: Sequence[float]) -> Iterator[Contest]:
    """Beside the stored graph of d6d6c57, whose stand-in weights cost what its trained ones do."""
    model = zoo.load("mbexwn-44k")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(STORED_EXPORT) as archive:
        export_vocoder(model, path := Path(folder, "vocoder.onnx"))
        archive.extractall(folder, filter="data")
        ours, earlier = map(one_thread_session, (path, Path(folder, "mbexwn-44k.onnx")))
    for seconds in lengths_seconds:
        mel = features_of(model, take, seconds)["mel"][None]
        inputs = {"mel": mel.numpy(), "f0": torch.full(mel.shape[:2], 220.0).numpy()}
        yield Contest(
            f"`mbexwn-44k` in ONNX Runtime, {seconds} s",
            partial(ours.run, None, inputs),
            seconds,
            "the export of d6d6c57",
            partial(earlier.run, None, inputs),
        )


def contests(recordings: Sequence[Path]) -> Iterator[Contest]:
    take = zoo.read_audio(recordings[0])
    yield from beside_vocos("mbexwn-vo", take, (1, USUAL_SECONDS, 10, 30))
    yield from beside_vocos("mbexwn-44k", take, (1, USUAL_SECONDS, 30))
    yield from exported(take, (0.5, USUAL_SECONDS, 30, 180))
