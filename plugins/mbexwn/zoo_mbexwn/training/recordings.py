"""What is cached of each training file: its samples and its pitch labels."""

import torch

from zoo import Audio, dsp
from zoo.training import Recipe, Recording
from zoo_mbexwn.specs import SAMPLE_RATE

LABEL_HOP = 150
_MIN_RMS = 1e-7


class VocoderRecipe(Recipe):
    """Both recipes label pitch with the core's tracker, and scale every file to an RMS of one."""

    cache_key = "mbexwn 1"

    def prepare(self, audio: Audio) -> Recording:
        samples = dsp.resample(audio.samples[None], audio.sample_rate, SAMPLE_RATE)[0]
        return {
            "samples": samples / samples.square().mean().sqrt().clamp(min=_MIN_RMS),
            "f0_hz": dsp.track_pitch(samples, SAMPLE_RATE, LABEL_HOP),
            "bandwidth_hz": torch.tensor(min(audio.sample_rate, SAMPLE_RATE) / 2),
        }
