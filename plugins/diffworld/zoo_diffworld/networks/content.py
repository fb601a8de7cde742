"""What is said or sung, with little of who says it: by Whisper, or by a small network."""

import torch
from torch import Tensor, nn

from zoo import Call, dsp
from zoo.authoring import uploaded
from zoo.parts.analyzers import MfccAnalyzer, waveform_spec
from zoo.parts.layers import ConvNeXt, moving_mean
from zoo_diffworld.analysis.reference_cache import cached
from zoo_diffworld.networks import whisper
from zoo_diffworld.networks.phone_encoder import MFCC, PhoneEncoder
from zoo_diffworld.networks.voice_frames import CONTENT_CHANNELS
from zoo_diffworld.specs import TRAINED_RATE

_WIDTH, _BLOCKS = 192, 6
_SURROUNDINGS_FRAMES = 150


class WhisperContent(nn.Module):
    """A projection of Whisper's encoder, whose own weights stay in the Hub's cache."""

    reads = waveform_spec(whisper.SAMPLE_RATE)
    mean: Tensor
    projection: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(whisper.WIDTH))
        self.register_buffer("projection", torch.eye(whisper.WIDTH, CONTENT_CHANNELS))

    def project(self, activations: Tensor) -> Tensor:
        """Whisper's (..., 512) to the content (..., 64)."""
        return (uploaded(activations, self.mean.device).to(self.mean) - self.mean) @ self.projection

    def of_audio(self, samples: Tensor, sample_rate: int, call: Call) -> Tensor:
        """The content of audio (batch, time)."""
        return self(dsp.resample(samples, sample_rate, whisper.SAMPLE_RATE), call)

    def of_reference(self, samples: Tensor) -> Tensor:
        """The content of a reference (1, time) at 24 kHz. Whisper's part is kept on disk."""

        def heard() -> dict[str, Tensor]:
            waveform = dsp.resample(samples, TRAINED_RATE, whisper.SAMPLE_RATE)
            return {"activations": whisper.activations(waveform.to(self.mean.device)).half()}

        return self.project(cached(samples, (whisper.BASE, whisper.LAYERS), heard)["activations"])

    def forward(self, waveform: Tensor, call: Call) -> Tensor:
        """`waveform` (batch, time) at 16 kHz to the content (batch, frames, 64) at 50 Hz."""
        return self.project(whisper.activations(waveform))


class DistilledContent(nn.Module):
    """A ConvNeXt on MFCCs, distilled from `WhisperContent`. It needs no download."""

    reads = MFCC.spec()

    def __init__(self) -> None:
        super().__init__()
        self.surroundings = nn.Linear(MFCC.coefficients - 1, _WIDTH)
        self.trunk = ConvNeXt(2 * MFCC.coefficients, _WIDTH, _BLOCKS)
        self.project = nn.Linear(_WIDTH, CONTENT_CHANNELS)

    def of_audio(self, samples: Tensor, sample_rate: int, call: Call) -> Tensor:
        """The content of audio (batch, time)."""
        analyzer = MfccAnalyzer().at_rate(sample_rate)
        return self(analyzer(samples.to(self.project.weight))["mfcc"], call)

    def of_reference(self, samples: Tensor) -> Tensor:
        """The content of a reference (1, time) at 24 kHz."""
        return self.of_audio(samples, TRAINED_RATE, Call())

    def forward(self, mfcc: Tensor, call: Call) -> Tensor:
        """`mfcc` (batch, frames, 40) at 100 Hz to the content (batch, frames, 64) at 50 Hz."""
        # The loud frames nearby show the gain and the microphone, which are no part of the content.
        level = mfcc[..., :1] / MFCC.bands**0.5
        scaled = PhoneEncoder.scaled(mfcc)[..., 1:]
        weights = 10 ** (0.5 * level.clamp(-16, 0))
        around = moving_mean(torch.cat([level, scaled], -1), weights, _SURROUNDINGS_FRAMES)
        loudness = 3 * ((level - around[..., :1]) / 4).tanh() + 0.7
        frames = torch.cat([loudness, scaled - 0.6 * around[..., 1:]], dim=-1)
        following = torch.cat([frames[:, 1:], frames[:, -1:]], dim=1)
        with call.autocast(mfcc):
            inputs = torch.cat([frames, 2 * (following - frames)], dim=-1)[:, ::2]
            hidden = self.trunk(inputs, self.surroundings(around[:, ::2, 1:]) / 3)
            return self.project(hidden).to(mfcc.dtype)
