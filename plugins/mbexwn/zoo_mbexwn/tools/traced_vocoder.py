"""`mbexwn-44k` with DiffSinger's interface, and with its complex numbers written out for ONNX."""

import copy
from fractions import Fraction

import torch
from torch import Tensor, nn

from zoo import Call, Model, dsp
from zoo_mbexwn.networks.f0_net import CompactF0Net
from zoo_mbexwn.networks.multiband_vtf_net import MultibandVtfNet
from zoo_mbexwn.networks.normalization import Normalization
from zoo_mbexwn.networks.pitch_control import PitchControl
from zoo_mbexwn.specs import MEL_CONFIG, SUBFRAMES
from zoo_mbexwn.synthesis.mel_corrector import Goal, MelCorrector
from zoo_mbexwn.synthesis.multiband_generator import MultibandGenerator
from zoo_mbexwn.synthesis.vocal_tract import VocalTract
from zoo_mbexwn.tools.real_stft import RealStft, times

NOISE_SAMPLES = 2**18
"""The graph holds this much of the noise of seed 0, and repeats it."""


class LoopedNoise(Call):
    """A call whose noise a graph can hold."""

    def noise(
        self, length: int, sample_rate: int | Fraction, like: Tensor, stream: int = 0
    ) -> Tensor:
        period = NOISE_SAMPLES // 16**stream
        return dsp.white_noise(0, period, 0, stream)[torch.arange(length) % period][None]


class _RealTract(nn.Module):
    def __init__(self, tract: VocalTract) -> None:
        super().__init__()
        self.tract, self.stft = tract, RealStft(tract.stft)

    def forward(self, pulses: Tensor, noise: Tensor, *given: Tensor) -> Tensor:
        tract, (gains, phases, noise_gains) = self.tract, self.tract.controls(*given)
        voice = times(self.stft(pulses), gains @ tract.to_log_gain, phases @ tract.to_phase)
        hiss, breath = self.stft(noise), (noise_gains @ tract.to_noise_gain).exp()
        return self.stft.inverse((voice[0] + breath * hiss[0], voice[1] + breath * hiss[1]))


class _RealCorrector(nn.Module):
    def __init__(self, corrector: MelCorrector) -> None:
        super().__init__()
        self.corrector, self.stft = corrector, RealStft(corrector.plain.stft)

    def forward(self, samples: Tensor, goal: Goal, call: Call) -> Tensor:
        spectrum, plain = self.stft(samples), self.corrector.plain
        magnitudes = (spectrum[0].square() + spectrum[1].square()).sqrt()
        own = (magnitudes @ plain.filterbank).clamp(min=MEL_CONFIG.floor).log()
        log_gain, phase = self.corrector.correction(goal, call, goal["mel"] - own)
        to_bins = plain.bands_to_bins
        return self.stft.inverse(times(spectrum, log_gain @ to_bins, phase @ to_bins))


def traceable(model: Model) -> Model:
    """A copy on the CPU, whose generator needs no complex numbers at `refine=0`."""
    model = copy.deepcopy(model).cpu().float()
    generator = model.part(MultibandGenerator)
    generator.add_module("vocal_tract", _RealTract(generator.vocal_tract))
    generator.add_module("corrector", _RealCorrector(generator.corrector))
    return model


class TracedVocoder(nn.Module):
    """The network alone, as with `refine=0`: an acoustic model's mel is no target to refine to."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        model = traceable(model)
        kinds = Normalization, CompactF0Net, MultibandVtfNet
        self.networks = nn.ModuleList(model.part(kind) for kind in kinds)
        self.pitch, self.generator = model.part(PitchControl), model.part(MultibandGenerator)

    def forward(self, mel: Tensor, f0: Tensor) -> Tensor:
        """From `mel` (1, frames, bands) and `f0` (1, frames) in Hz to (1, frames * hop).

        Where `f0` is 0, the mel's own pitch is sung.
        """
        features, call = {"mel": mel}, LoopedNoise()
        for network in self.networks:
            features |= network(features, call)
        own_hz = features["f0"]
        f0 = torch.where(f0 > dsp.MIN_VOICED_HZ, f0, own_hz[:, ::SUBFRAMES])
        features |= self.pitch.controls(own_hz, dsp.upsample_frames(f0.log(), SUBFRAMES).exp())
        return self.generator(features, call)
