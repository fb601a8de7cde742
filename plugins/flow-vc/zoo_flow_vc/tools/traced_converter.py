"""The Encoder, the Decoder and the vocoder as one module that a trace can follow."""

import copy

import torch
from torch import Tensor, nn

import zoo
from zoo import Call, Model, dsp
from zoo_diffworld.api import whisper
from zoo_flow_vc.networks import mels
from zoo_flow_vc.networks.content import hear
from zoo_flow_vc.networks.converter import NOISE_STREAM, STEPS, Converter, Target
from zoo_flow_vc.specs import BANDS
from zoo_flow_vc.synthesis.vocoder import VOCODER
from zoo_mbexwn.api import KnownPitchVocoder, LoopedNoise, traceable

_NOISE_FRAMES = 2048


class TracedConverter(nn.Module):
    """One section of a take. The graph holds the noise of seed 0, and repeats it after 24 s."""

    noise: Tensor

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.converter = copy.deepcopy(model.part(Converter)).cpu().float()
        self.whisper = whisper.whisper_layers(torch.device("cpu"), torch.float32)
        self.vocoder = KnownPitchVocoder(traceable(zoo.load(VOCODER)))
        noise = dsp.white_noise(0, _NOISE_FRAMES * BANDS, 0, NOISE_STREAM)
        self.register_buffer("noise", noise.view(-1, BANDS))

    def forward(
        self, mel: Tensor, f0: Tensor, target_f0: Tensor, voice: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The audio (1, frames * 512) and its mel, for the stored voice in the row `voice` (1,).

        `mel` is (1, frames, 128). Both pitches are (1, frames), and `f0` is 0 in a rest.
        """
        table, frames, voiced = self.converter.table, mel.shape[1], f0 > dsp.MIN_VOICED_HZ
        target = Target([(1.0, table(voice))], table.registers_hz[voice], table.held[voice][0])
        phrase = mels.phrase_level(mels.level(mel), f0)
        own, own_hz, sung_hz = map(mels.in_pairs, (mel - phrase[..., None], f0, target_f0 * voiced))
        heard = hear(own.clamp(min=mels.FLOOR_NEPERS), self.whisper, Call())
        noise = self.noise[torch.arange(own.shape[1]) % _NOISE_FRAMES][None]
        made = self.converter.generate(own, heard, own_hz, sung_hz, target, noise, STEPS.default)
        made = made[:, :frames] + phrase[..., None]
        filled_hz = torch.where(target_f0 > dsp.MIN_VOICED_HZ, target_f0, dsp.IDLE_HZ)
        controls = self.vocoder.controls(filled_hz, voiced.float())
        return self.vocoder({"mel": made, **controls}, LoopedNoise()), made
