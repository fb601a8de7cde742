"""The WaveNet's sampling beside the `wavenet_vocoder` package at the same size and step rate."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import torch
from timing import Contest

import zoo
from zoo_unsup_wavenet_svc.networks.excitation import SubbandExcitation
from zoo_unsup_wavenet_svc.specs import BANDS

PEER_STEPS = 400


def peer_network(ours: SubbandExcitation) -> torch.nn.Module:
    """With random weights, which cost what trained ones do."""
    try:
        from wavenet_vocoder import WaveNet
    except ImportError:
        sys.exit("error: a peer is missing. Run `pip install --no-deps wavenet_vocoder`.")
    config = ours.config
    with warnings.catch_warnings(action="ignore"):
        network = WaveNet(
            out_channels=ours.network.output.out_features,
            layers=config.blocks * config.layers,
            stacks=config.blocks,
            residual_channels=config.width,
            gate_channels=2 * config.width,
            skip_out_channels=config.skip_width,
            kernel_size=2,
            cin_channels=ours.network.condition.in_features,
        )
    network.make_generation_fast_()
    return network.eval().requires_grad_(False)


def contests(recordings: Sequence[Path]) -> Iterator[Contest]:
    model, audio = zoo.load("unsup-wavenet-svc"), zoo.read_audio(recordings[0])
    wavenet = model.part(SubbandExcitation)
    peer = peer_network(wavenet)
    condition = torch.randn(1, wavenet.network.condition.in_features, PEER_STEPS)
    start = torch.zeros(1, 1, wavenet.network.output.out_features)
    # The condition's products run once a frame.
    weights = sum(item.numel() for item in wavenet.network.parameters())
    weights -= sum(item.numel() for item in wavenet.network.condition.parameters())
    step_rate = model.sample_rate / BANDS
    yield Contest(
        "`unsup-wavenet-svc`, audio to audio",
        lambda: model(audio),
        audio.seconds,
        "`wavenet_vocoder`, sampling alone",
        lambda: peer.incremental_forward(start, condition, T=PEER_STEPS),  # type: ignore[operator]
        PEER_STEPS / step_rate,
        operations=2 * weights * step_rate * audio.seconds,
    )
    yield Contest(
        "`unsup-wavenet-svc` with `noise=plain`",
        lambda: model(audio, noise="plain"),
        audio.seconds,
        "with its WaveNet",
        lambda: model(audio),
        audio.seconds,
    )
