"""The losses: for any voice, of the expected mel and the flow, and for a stored voice."""

import torch
from torch import Tensor

from zoo import Call
from zoo.parts.analyzers import register_hz
from zoo.training import Outcome
from zoo_diffworld.api import whisper
from zoo_flow_vc.networks import mels
from zoo_flow_vc.networks.blocks import Voice
from zoo_flow_vc.networks.content import hear
from zoo_flow_vc.networks.mel_network import RESIDUAL_NEPERS, MelNetwork
from zoo_flow_vc.training.batches import wobbled

_CONVERSION_STEPS = 2
_LOUDNESS_POWER, _LOUD_NEPERS = 0.6, -1.0


@torch.no_grad()
def heard_in(mel: Tensor, call: Call) -> Tensor:
    """Whisper's content of a `normalized` mel."""
    return hear(mel, whisper.whisper_layers(mel.device, mel.dtype), call)


@torch.no_grad()
def in_other_voices(
    network: MelNetwork, mel: Tensor, f0_hz: Tensor, voices: Voice, count: int, call: Call
) -> Tensor:
    """The first `count` mels of a batch, converted to its last `count` voices and their pitch."""
    others, registers_hz = Voice(*(values[-count:] for values in voices)), register_hz(f0_hz)
    ratios = (registers_hz[-count:] / registers_hz[:count]).nan_to_num(1.0).clamp(0.5, 2)
    mel, target_hz = mel[:count], f0_hz[:count] * ratios[:, None]
    heard = heard_in(mel, call)
    with call.autocast(mel):
        expected = network(heard, target_hz, mels.level(mel), [(1.0, others)])
        return network.flow.sample(expected, torch.randn_like(mel), _CONVERSION_STEPS)


def flow_matching(
    network: MelNetwork, mel: Tensor, f0_hz: Tensor, source: Tensor, voices: Voice, call: Call
) -> Outcome:
    """How well the network makes `mel` in its `voices`, from the content of `source`."""
    heard, noise, time = (
        heard_in(source, call),
        torch.randn_like(mel),
        torch.rand_like(mel[:, 0, 0]),
    )
    with call.autocast(mel):
        expected = network(heard, f0_hz, wobbled(mels.level(mel)), [(1.0, voices)])
        residual = (mel - expected.mel.detach()) / RESIDUAL_NEPERS
        velocity = network.flow(noise.lerp(residual, time[:, None, None]), time, expected)
    return Outcome(
        {
            "mel": (expected.mel - mel).abs().mean(),
            "flow": (velocity - (residual - noise)).square().mean(),
        }
    )


def likeness(network: MelNetwork, mel: Tensor, f0_hz: Tensor, voices: Voice, call: Call) -> Outcome:
    """How well the network expects the loud parts of `mel`. The faint ones are mostly the room."""
    heard = heard_in(mel, call)
    with call.autocast(mel):
        expected = network(heard, f0_hz, wobbled(mels.level(mel)), [(1.0, voices)])
    weights = (_LOUDNESS_POWER * mels.envelope(mel, f0_hz).clamp(max=_LOUD_NEPERS)).exp()
    return Outcome({"mel": ((expected.mel - mel).abs() * weights).mean() / weights.mean()})
