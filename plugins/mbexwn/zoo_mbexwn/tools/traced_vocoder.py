"""`mbexwn-44k` with DiffSinger's interface, and with its complex numbers written out for ONNX."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.overrides import TorchFunctionMode

from zoo import Call, Model, dsp
from zoo_mbexwn.networks.f0_net import CompactF0Net
from zoo_mbexwn.networks.multiband_vtf_net import MultibandVtfNet
from zoo_mbexwn.networks.normalization import Normalization
from zoo_mbexwn.networks.pitch_control import PitchControl
from zoo_mbexwn.specs import GRIDS, MEL_CONFIG, SUBFRAMES
from zoo_mbexwn.synthesis.mel_corrector import Goal, MelCorrector
from zoo_mbexwn.synthesis.multiband_generator import MultibandGenerator
from zoo_mbexwn.synthesis.vocal_tract import VocalTract
from zoo_mbexwn.tools.blocked_networks import BlockedCorrection
from zoo_mbexwn.tools.float32_bands import Float32Bands
from zoo_mbexwn.tools.float32_phase import phase_cycles
from zoo_mbexwn.tools.real_stft import Interpolation, RealStft, times
from zoo_mbexwn.tools.section_loop import SECTION_FRAMES
from zoo_mbexwn.tools.traced_excitation import TracedExcitation

NOISE_SAMPLES = 2**18
"""The graph holds this much of the noise of seed 0, and repeats it."""


@dataclass(frozen=True)
class LoopedNoise(Call):
    """A call whose noise a graph can hold."""

    first_frame: Tensor | int = 0

    def noise(
        self, length: int, sample_rate: int | Fraction, like: Tensor, stream: int = 0
    ) -> Tensor:
        period = NOISE_SAMPLES // 16**stream
        each = int(sample_rate / GRIDS["openvpi"].frame_rate)
        rows = dsp.white_noise(0, period, 0, stream).view(-1, each)
        frames = torch.arange(length // each) + self.first_frame
        return rows[frames.int().fmod(period // each)].view(1, -1)


class _RealTract(nn.Module):
    def __init__(self, tract: VocalTract) -> None:
        super().__init__()
        self.tract, self.stft = tract, RealStft(tract.stft)
        matrices = tract.to_log_gain, tract.to_phase, tract.to_noise_gain
        self.to_log_gain, self.to_phase, self.to_noise_gain = (
            Interpolation(matrix, self.stft) for matrix in matrices
        )

    def forward(self, pulses: Tensor, noise: Tensor, *given: Tensor) -> Tensor:
        gains, phases, noise_gains = self.tract.controls(*given)
        voice = times(self.stft(pulses), self.to_log_gain(gains), self.to_phase(phases))
        hiss, breath = self.stft(noise), self.to_noise_gain(noise_gains).exp()
        return self.stft.inverse((voice[0] + breath * hiss[0], voice[1] + breath * hiss[1]))


class _RealCorrector(nn.Module):
    filterbank: Tensor

    def __init__(self, corrector: MelCorrector) -> None:
        super().__init__()
        plain, stft = corrector.plain, RealStft(corrector.plain.stft)
        self.corrector, self.stft, self.network = corrector, stft, BlockedCorrection(corrector)
        vars(corrector)["_network"] = self.network
        self.register_buffer("filterbank", plain.filterbank[stft.bins].T * stft.shares)
        self.to_rows = Interpolation(plain.bands_to_bins, stft)

    def forward(self, samples: Tensor, goal: Goal, call: Call) -> Tensor:
        real, imaginary = spectrum = self.stft(samples)
        magnitudes = (real * real + imaginary * imaginary).sqrt()
        own = (self.filterbank @ magnitudes).clamp(min=MEL_CONFIG.floor).log().t()
        correction = self.corrector.correction(goal, call, goal["mel"] - own)
        return self.stft.inverse(times(spectrum, *map(self.to_rows, correction)))


def traceable(model: Model) -> Model:
    """A copy on the CPU, whose networks and generator need only real float32 at `refine=0`."""
    model = copy.deepcopy(model).cpu().float()
    generator = model.part(MultibandGenerator)
    for owner in (model.part(MultibandVtfNet), generator, generator.corrector):
        owner.add_module("bands", Float32Bands(generator.grid.mel))
    generator.add_module("excitation", TracedExcitation(generator.excitation))
    generator.add_module("vocal_tract", _RealTract(generator.vocal_tract))
    generator.add_module("corrector", _RealCorrector(generator.corrector))
    return model


class _PlainLerp(TorchFunctionMode):
    """The exporter writes `lerp` from both ends, and picks one. That takes five times as long."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func not in (torch.lerp, Tensor.lerp):
            return func(*args, **kwargs or {})
        start, end, weight = args
        return start + (end - start) * weight


def _sung_hz(f0: Tensor, own_hz: Tensor) -> Tensor:
    """From (1, frames) to (1, subframes), with `own_hz` in the rests."""
    f0 = torch.where(f0 > dsp.MIN_VOICED_HZ, f0, own_hz[:, ::SUBFRAMES])
    # By ratios, as a log and its inverse would round a held note, and its phase would drift.
    ratios = torch.cat([f0[:, 1:], f0[:, -1:]], dim=1) / f0
    return (f0[..., None] * ratios[..., None] ** (torch.arange(SUBFRAMES) / SUBFRAMES)).flatten(1)


def _cut(features: Mapping[str, Tensor], first: Tensor, last: Tensor) -> dict[str, Tensor]:
    """Those frames of each feature, whether it comes in frames or in subframes."""
    frames = int(features["mel"].shape[1])
    counts = {name: int(own.shape[1]) // frames for name, own in features.items()}
    return {name: features[name][:, n * first : n * last] for name, n in counts.items()}


class TracedVocoder(nn.Module):
    """The network alone, as with `refine=0`: an acoustic model's mel is no target to refine to."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        kinds, grid = (Normalization, CompactF0Net, MultibandVtfNet), GRIDS["openvpi"]
        parts: list[Any] = [model.part(kind) for kind in (*kinds, MultibandGenerator)]
        frames = [math.ceil(part.context_seconds({}) * grid.frame_rate_hz) for part in parts]
        self.context_frames, self.generator_frames = sum(frames), frames[-1]
        model = traceable(model)
        self.networks = nn.ModuleList(model.part(kind) for kind in kinds)
        self.pitch, self.generator = model.part(PitchControl), model.part(MultibandGenerator)

    def forward(
        self, mel: Tensor, f0: Tensor, index: Tensor, phase: Tensor
    ) -> tuple[Tensor, Tensor]:
        """One section of `mel` (1, frames, bands) and `f0` (1, frames) in Hz, by its `index`.

        Where `f0` is 0, the mel's own pitch is sung. Given the `phase` (1, 1) at which the section
        starts, it gives the next one's, and the samples. All sections are as long as the first.
        """
        grid, start = self.generator.grid, index * SECTION_FRAMES
        read, made = (start.clamp(max=n) for n in (self.context_frames, self.generator_frames))
        span = slice(start - read, start + (SECTION_FRAMES + self.context_frames))
        features, call = {"mel": mel[:, span]}, LoopedNoise(first_frame=start - made)
        with _PlainLerp():
            for network in self.networks:
                features |= network(features, call)
            features |= self.pitch.controls(features["f0"], _sung_hz(f0[:, span], features["f0"]))
            features = _cut(features, read - made, read + (SECTION_FRAMES + self.generator_frames))
            # Nothing reads the phase in float64, so the trace drops it.
            cycles = phase_cycles(features["target_f0"], grid.control_rate_hz)
            cycles = cycles + (phase - cycles[:, made * SUBFRAMES :][:, :1])
            features["phase"] = cycles = cycles - cycles.floor()
            samples = self.generator(features, call).flatten()
        hop, end = grid.mel.hop_length, made + SECTION_FRAMES
        samples = samples[made * hop : end * hop]
        missing = f0[:, :SECTION_FRAMES].shape[1] * hop - samples.shape[0]
        return cycles[:, : end * SUBFRAMES + 1][:, -1:], F.pad(samples, (0, missing))
