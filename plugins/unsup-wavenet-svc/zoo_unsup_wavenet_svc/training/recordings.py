"""What is cached of each training file."""

from typing import cast

import torch
from torch.nn import functional as F

from zoo import Analyzer, Audio, Call, component, dsp
from zoo.authoring import SAMPLES, run_in_chunks
from zoo.training import Recording
from zoo_unsup_wavenet_svc.analysis.detail import DetailAnalyzer
from zoo_unsup_wavenet_svc.analysis.spectrum import SpectrumAnalyzer
from zoo_unsup_wavenet_svc.specs import FRAME_RATE, HOP, SAMPLE_RATE, WIDE_RATE
from zoo_unsup_wavenet_svc.synthesis.minimum_phase import log_gain_of, whiten
from zoo_unsup_wavenet_svc.training.alignment import align_pulses
from zoo_unsup_wavenet_svc.training.aperiodic import aperiodic_subbands
from zoo_unsup_wavenet_svc.training.creak import low_frames_as_creak


@torch.no_grad()
def prepare(audio: Audio) -> Recording:
    """A file's frames, the `cycles` of its pulses, and the noise that the WaveNet learns."""
    tracker = cast(Analyzer, component("diffworld.pitch", frame_rate=FRAME_RATE))
    samples, wide, tracked = (
        dsp.resample(audio.samples[None], audio.sample_rate, rate)
        for rate in (SAMPLE_RATE, WIDE_RATE, tracker.sample_rate)
    )
    f0_hz = tracker(tracked, Call())["f0"][:, : 1 + samples.shape[1] * FRAME_RATE // SAMPLE_RATE]
    features = run_in_chunks(SpectrumAnalyzer(), {SAMPLES: samples, "f0": f0_hz}, Call())
    excitation = whiten(samples, log_gain_of(features["world_mel"]), HOP)[0]
    cycles = align_pulses(excitation, f0_hz[0])
    features |= {"f0": f0_hz, "cycles": cycles[None]}
    wide = F.pad(wide, (0, len(cycles) * WIDE_RATE // FRAME_RATE - 1 - wide.shape[1]))
    features |= DetailAnalyzer()(wide, Call(features=features))
    return {
        **{name: values[0] for name, values in features.items()},
        "noise_subbands": aperiodic_subbands(wide, features).half(),
        **low_frames_as_creak(wide, features),
        "sample_rate": torch.tensor(audio.sample_rate),
    }
