"""Mel refinement towards another tool's mel, which restores what conversion blurred."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.chain.chunking import run_in_chunks
from zoo.chain.features import FeatureSpec
from zoo.chain.other_mels.presets import MelPreset
from zoo.chain.roles import SAMPLES, Call, Synth
from zoo.io.audio import Audio

_ROUNDS, _MOMENTUM = 10, 0.8
_MAX_ERROR_NEPERS = 2.0
_FLOOR = 1e-7
_RESAMPLER_PASSBAND = 0.92


class _MelRefinement(Synth):
    """A Synth, so that long audio is refined in chunks."""

    filters: Tensor
    to_bins: Tensor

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

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.3

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Refine `draft` (batch, time) towards the log-magnitude `mel` (batch, frames, bands)."""
        mel = features["mel"]
        # The end frames are left alone: theirs saw a reflection where ours see silence.
        frames = torch.arange(mel.shape[1]).to(mel)
        reach = self.stft.fft_size / self.stft.hop_length / 2
        is_inside = ((frames >= reach) & (frames < len(frames) - reach))[:, None]
        return dsp.refine_to_mel(
            features["draft"],
            mel,
            self.stft,
            self.filters,
            lambda error: ((is_inside * error) @ self.to_bins).exp(),
            rounds=_ROUNDS,
            momentum=_MOMENTUM,
            floor=_FLOOR,
            max_error=_MAX_ERROR_NEPERS,
        )


def matched(audio: Audio, mel: Tensor, preset: MelPreset, top_hz: float) -> Audio:
    """Refine `audio` until its log-mel matches `mel` (..., frames, bands), in the preset's terms.

    `audio` has the preset's rate, a hop for each frame, and nothing above `top_hz`.
    """
    first, samples = preset.first_centre, torch.atleast_2d(audio.samples)
    inputs = {
        "draft": F.pad(samples, (-first, first)),
        "mel": mel.reshape(-1, *mel.shape[-2:]).to(samples),
    }
    made = run_in_chunks(_MelRefinement(preset, top_hz).to(samples), inputs, Call())[SAMPLES]
    whole = torch.cat([samples[:, :first], made[:, : samples.shape[1] - first]], dim=1)
    return Audio(whole.view(audio.samples.shape), audio.sample_rate)
