"""What is cached of each training file, and the shifter's part in making more of it."""

from pathlib import Path

import torch
from torch import Tensor

from zoo import Audio, Call, dsp
from zoo.training import Recipe, Recording, voice_label
from zoo_rtsvc_filter.analysis.measuring import measure
from zoo_rtsvc_filter.analysis.pitch_marks import PitchMarks
from zoo_rtsvc_filter.specs import FRAME_RATE, RateConfig
from zoo_rtsvc_filter.synthesis.psola import shift_by_psola

SAMPLE_RATE = 16_000
"""It holds every band that the converter reads."""
HOP = SAMPLE_RATE // FRAME_RATE


class MeasuringRecipe(Recipe):
    """Keeps each file's samples and features, and takes its folder for its voice."""

    cache_key = "rtsvc-filter measured 1"
    description = (
        "Live voice conversion by a pitch shift and a neural filter (after Nercessian and others, "
        "2023). It departs from the paper as `rtsvc-filter` does, whose card `zoo info "
        "rtsvc-filter` prints. Use a voice only with its owner's consent."
    )

    def prepare(self, audio: Audio) -> Recording:
        """A file's samples at 16 kHz, and its features as a stream would measure them."""
        samples = dsp.resample(audio.samples[None], audio.sample_rate, SAMPLE_RATE)[0]
        return measure(audio) | {"samples": samples}

    def labels(self, path: Path) -> Recording:
        return voice_label(path)


def shifted(samples: Tensor, f0_hz: Tensor, target_hz: Tensor, speeds: Tensor) -> Tensor:
    """What the stream's shifter makes of `samples` (frames * HOP,). The rest are (frames,)."""
    f0_hz, target_hz, speeds = (torch.cat([own, own[-1:]]) for own in (f0_hz, target_hz, speeds))
    marks = PitchMarks(RateConfig(SAMPLE_RATE))
    phases = marks(samples[None], Call(features={"f0": f0_hz[None]}))["pulse_phase"][0]
    return shift_by_psola(samples, (f0_hz, target_hz, phases, speeds), SAMPLE_RATE)
