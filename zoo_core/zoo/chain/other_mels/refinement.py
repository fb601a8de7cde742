"""Mel refinement towards another tool's mel, which restores what conversion blurred."""

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import torch
from torch import Tensor

from zoo import dsp
from zoo.base.devices import uploaded
from zoo.base.scratch import blocks, joined
from zoo.chain.chunking import run_in_chunks
from zoo.chain.features import FeatureSpec
from zoo.chain.other_mels.presets import MelPreset
from zoo.chain.roles import SAMPLES, Call, Synth
from zoo.io.audio import Audio

_ROUNDS, _MOMENTUM = 10, 0.8
_MAX_ERROR_NEPERS = 2.0
_FLOOR = 1e-7
_RESAMPLER_PASSBAND = 0.92
# Lower down, a voice has harmonics, and raising the model's guess comes closer than noise does.
_HISS_FROM_HZ = 16_000
_MAX_GUESS_GAIN = 2.0
_NOISE_STREAM = 7


class _MelRefinement(Synth):
    """A Synth, so that long audio is refined in chunks."""

    filters: Tensor
    to_bins: Tensor
    to_noise_gains: Tensor

    def __init__(self, preset: MelPreset, top_hz: float) -> None:
        super().__init__()
        self.sample_rate = preset.sample_rate
        self.requires = (
            FeatureSpec("draft", "full scale", Fraction(preset.sample_rate)),
            FeatureSpec("mel", "log magnitude", Fraction(preset.sample_rate, preset.hop_length)),
        )
        self.stft = dsp.Stft(preset.fft_size, preset.hop_length)
        # Above the model's band there is nothing to scale.
        filters = preset.filterbank()[:, preset.edges_hz()[2:] <= _RESAMPLER_PASSBAND * top_hz]
        triangles = (filters / filters.amax(dim=0)).T
        self.register_buffer("filters", filters)
        self.register_buffer("to_bins", triangles / triangles.sum(dim=0).clamp(min=1))
        # The mean STFT magnitude of unit white noise: Rayleigh, under a Hann window.
        of_noise = math.sqrt(math.pi / 4 * 3 / 8 * preset.fft_size) * filters.sum(dim=0)
        is_hiss = preset.edges_hz()[1 : 1 + len(of_noise)] > _HISS_FROM_HZ
        self.register_buffer("to_noise_gains", (is_hiss / of_noise)[:, None] * self.to_bins)
        self.has_hiss = bool(is_hiss.any())

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.3

    def _filled(self, draft: Tensor, mel: Tensor, call: Call) -> Tensor:
        """Add the hiss that the draft lacks. Raising its faint pulses so far would buzz."""
        if not self.has_hiss:
            return draft
        frames, length = mel.shape[1], draft.shape[1]
        own = dsp.magnitude(self.stft(draft, frames)) @ self.filters
        missing = (mel[..., : own.shape[-1]].exp() - _MAX_GUESS_GAIN * own).relu()
        noise = self.stft(call.noise(length, self.sample_rate, draft, _NOISE_STREAM), frames)
        added = self.stft.inverse(noise * (missing @ self.to_noise_gains))[:, :length]
        return draft[:, : added.shape[1]] + added

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Refine `draft` (batch, time) towards the log-magnitude `mel` (batch, frames, bands)."""
        return dsp.refine_to_mel(
            self._filled(features["draft"], features["mel"], call),
            features["mel"],
            self.stft,
            self.filters,
            lambda error: (error @ self.to_bins).exp(),
            rounds=_ROUNDS,
            momentum=_MOMENTUM,
            floor=_FLOOR,
            max_error=_MAX_ERROR_NEPERS,
        )


@functools.cache
def _placed(
    preset: MelPreset, top_hz: float, device: torch.device, dtype: torch.dtype
) -> _MelRefinement:
    """Kept for good, as a CUDA graph reads its tables by their address."""
    with torch.inference_mode(False):
        return _MelRefinement(preset, top_hz)._apply(lambda own: uploaded(own.to(dtype), device))


def matched(audio: Audio, mel: Tensor, preset: MelPreset, top_hz: float) -> Audio:
    """Refine `audio` until its log-mel matches `mel` (..., frames, bands), in the preset's terms.

    `audio` has the preset's rate, a hop for each frame, and nothing above `top_hz`.
    """
    samples, hop = torch.atleast_2d(audio.samples), preset.hop_length
    if samples.shape[1] <= preset.fft_size + hop:
        return audio
    # Their end frames saw a reflection, so ours must too.
    margin, before = preset.fft_size // hop, preset.fft_size - preset.first_centre
    ends = (
        samples[:, 1 : before + 1].flip(1),
        samples[:, -1 - 2 * preset.fft_size + before : -1].flip(1),
    )
    mel = mel.reshape(-1, *mel.shape[-2:]).to(samples)
    inputs = {
        "draft": joined([ends[0], *blocks(samples), ends[1]]),
        "mel": torch.cat([mel[:, :margin].flip(1), mel, mel[:, -margin:].flip(1)], dim=1),
    }
    refinement = _placed(preset, top_hz, samples.device, samples.dtype)
    made = run_in_chunks(refinement, inputs, Call())[SAMPLES]
    kept = made[:, before : before + samples.shape[1]]
    return Audio(kept.reshape(audio.samples.shape), audio.sample_rate)
