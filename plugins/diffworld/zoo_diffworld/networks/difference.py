"""The filter of equation 11, as the difference between two predictions.

A predicted envelope is smoother than any real one, so synthesizing it would sound muffled. In the
difference the network's errors cancel, and the source keeps all that the network does not explain.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Decoder, dsp
from zoo.authoring import FORMANT_SHIFT
from zoo.parts.layers import moving_mean, smoothed
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.voice_frames import BANDS, PREDICTIONS, warp_bands
from zoo_diffworld.specs import (
    FILTER_GAIN,
    FORMANT_RATIO,
    LEVEL_CHANGE,
    MIX,
    SOURCE_F0,
    SOURCE_MEL,
    TARGET_F0,
    WORLD_MEL,
)

_SMOOTHING_FRAMES, _CONSONANT_FRAMES, _PHRASE_FRAMES = 7, 16, 40
# In log10 magnitude, as the next three. Frames this far under the vowels are pauses.
_PAUSE_LOUDNESS = -2.0
# A filter cannot raise what is not there. It would only raise the noise.
_MAX_BOOST, _MAX_CUT = 1.8, 3.0
_MAX_BALANCE = 0.2
# PSOLA's grains hold the formants well this far, and the filter does the rest.
_RATIO_RANGE = (0.75, 1.33)
_EDGE_BANDS = 4
_HIGH_NOTE_HZ = 900


def _bounded(values: Tensor, bound: Tensor | float) -> Tensor:
    return bound * (values / bound).tanh()


def _balance(own: Tensor, target: Tensor, loudness: Tensor) -> Tensor:
    """How much the target raises each sound over its neighbours. It is (batch, frames, 1).

    The phrase as a whole keeps its level, and a pause is not raised.
    """
    change = smoothed(timbre.level(target) - timbre.level(own), _SMOOTHING_FRAMES)
    change = change - moving_mean(change, 100**loudness, _PHRASE_FRAMES)
    change = change - F.softplus(change, beta=100) * (-10 * (loudness + 0.7)).sigmoid()
    return _bounded(change, _MAX_BALANCE)


def _held_under_high_notes(gain: Tensor, f0_hz: Tensor) -> Tensor:
    """Raise nothing under a high note more than the note: a formant there holds only breath."""
    centres_hz, f0_hz = TRAINED_MEL.centres_like(gain)[:BANDS], f0_hz.detach()[..., None]
    at_note = dsp.sample_bins(gain, TRAINED_MEL.positions(f0_hz.clamp(min=_HIGH_NOTE_HZ), BANDS))
    return torch.where((f0_hz > _HIGH_NOTE_HZ) & (centres_hz < f0_hz), gain.minimum(at_note), gain)


class EnvelopeDifference(Decoder):
    """Gives the filter that takes the source, once its formants are moved, to the target."""

    requires = (*PREDICTIONS, FORMANT_RATIO, SOURCE_F0, TARGET_F0, SOURCE_MEL, WORLD_MEL)
    provides = (FILTER_GAIN, LEVEL_CHANGE, FORMANT_RATIO)
    options = (MIX, FORMANT_SHIFT)
    not_differentiable = MappingProxyType(
        dict.fromkeys(("source_f0", "target_f0"), "it only chooses frames and bands")
    )
    max_real_time_factor = 0.03

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.5

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`filter_gain` (batch, frames, bands) and `level_change`, in log10 magnitude.

        `formant_ratio` becomes the one that the carrier is to apply.
        """
        mix, shift = call.options.get("mix", 1.0), 2 ** (call.options.get("formant_shift", 0) / 12)
        mel, source_mel = features["world_mel"], features["source_mel"]
        own, target, loudness = (
            dsp.upsample_frames(torch.atleast_3d(features[spec.name]), 2)[:, : mel.shape[1]]
            for spec in PREDICTIONS
        )
        # Unvoiced sounds are not resampled, so the filter alone moves their formants.
        voiced = (features["source_f0"] > dsp.MIN_VOICED_HZ).to(mel)[..., None]
        between = features["formant_ratio"][..., None]
        change = timbre.shape(target) - timbre.shape(warp_bands(own, between**voiced))
        # A breath or a whisper lies far from any vowel. A peak of the filter would give it a pitch.
        near_vowel = F.max_pool1d(voiced.mT, 2 * _CONSONANT_FRAMES + 1, 1, _CONSONANT_FRAMES).mT
        share = near_vowel * (5 * (loudness - _PAUSE_LOUDNESS)).sigmoid()
        change = smoothed(share * change, _SMOOTHING_FRAMES)
        change = _bounded(change, torch.where(change > 0, _MAX_BOOST, _MAX_CUT))
        carried = (between**mix * shift).clamp(*_RATIO_RANGE)
        wanted = warp_bands(mel[..., :BANDS], between ** (mix * voiced) * shift)
        wanted = wanted + mix * warp_bands(change, shift)
        gain = wanted - warp_bands(source_mel[..., :BANDS], carried**voiced)
        gain = _held_under_high_notes(gain, features["target_f0"])
        # The first band's gain holds for all under it, which is only thumps and rumble. The last's
        # holds for all above it, so it must not be a chance one.
        first, last = gain[..., :1].clamp(max=0), gain[..., -_EDGE_BANDS:].mean(-1, keepdim=True)
        gain = torch.cat([first, gain[..., 1:-1], last], -1)
        balance = smoothed(near_vowel, _SMOOTHING_FRAMES) * _balance(own, target, loudness)
        level = timbre.level(mel) - timbre.level(source_mel) + mix * balance
        return {
            "filter_gain": gain.clamp(-_MAX_CUT, _MAX_CUT),
            "level_change": level[..., 0],
            "formant_ratio": carried[..., 0],
        }
