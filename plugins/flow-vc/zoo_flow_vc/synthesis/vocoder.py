"""The Synth: `mbexwn-44k`, whose weights stay in its own plugin."""

import functools
from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType

import torch
from torch import Tensor

import zoo
from zoo import Call, Synth, dsp
from zoo.authoring import SAMPLES, run_in_chunks
from zoo_flow_vc.networks import mels
from zoo_flow_vc.specs import CONVERTED_MEL, F0, SAMPLE_RATE, TARGET_F0, WAVEFORM
from zoo_flow_vc.synthesis.dynamics import CREAK_HZ, Dynamics
from zoo_mbexwn.api import KnownPitchVocoder

VOCODER = "mbexwn-44k"
# Longer than usual, as both passes need much context.
_CHUNK_SECONDS = Fraction(16)


@functools.lru_cache(maxsize=1)
def _vocoder(device: torch.device, dtype: torch.dtype) -> KnownPitchVocoder:
    with torch.inference_mode(False):
        return KnownPitchVocoder(zoo.load(VOCODER)).eval().to(device, dtype)


class Vocoder(Synth):
    """Sings the converted mel at its known pitch, with the quick dynamics of the source."""

    sample_rate = SAMPLE_RATE
    requires = (CONVERTED_MEL, TARGET_F0, WAVEFORM, F0)
    not_differentiable = MappingProxyType(
        {
            "f0": "it only tells creak and whistles from other notes",
            "waveform": "it is heard only in trills, creak, limited peaks and the highest notes",
        }
    )
    keeps_pitch_hz = (55, 1400)
    max_real_time_factor = 0.5
    compiles = False  # it loads its weights when it first runs

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The audio (batch, frames * hop)."""
        mel, target_hz = features["converted_mel"], features["target_f0"]
        # Creak gets its pulses from the source. Those of the vocoder would fall between them.
        vocoder, voiced = _vocoder(mel.device, mel.dtype), target_hz > CREAK_HZ
        controls = vocoder.controls(dsp.fill_rests(target_hz), voiced.to(mel))
        inputs = {
            "vocoded": run_in_chunks(vocoder, {"mel": mel, **controls}, call, _CHUNK_SECONDS)[
                SAMPLES
            ],
            "waveform": features["waveform"],
            "source_f0": mels.frame_pitch(features["f0"], mel.shape[1]),
        }
        return run_in_chunks(Dynamics(), inputs, call, _CHUNK_SECONDS, expendable=["vocoded"])[
            SAMPLES
        ]
