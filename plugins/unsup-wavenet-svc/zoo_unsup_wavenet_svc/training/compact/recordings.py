"""What is cached of each training file."""

from typing import cast

import torch

from zoo import Analyzer, Audio, Call, component, dsp
from zoo.authoring import SAMPLES, run_in_chunks
from zoo.training import Recording
from zoo_unsup_wavenet_svc.analysis.compact.spectrum import SpectrumAnalyzer
from zoo_unsup_wavenet_svc.specs import FRAME_RATE, SAMPLE_RATE
from zoo_unsup_wavenet_svc.synthesis.compact.filter import whiten
from zoo_unsup_wavenet_svc.training.compact.alignment import align_pulses


@torch.no_grad()
def prepare(audio: Audio) -> Recording:
    """A file's frames, its whitened `excitation` (time,), and the `cycles` of its pulses."""
    tracker = cast(Analyzer, component("diffworld.pitch", frame_rate=FRAME_RATE))
    samples, tracked = (
        dsp.resample(audio.samples[None], audio.sample_rate, rate)
        for rate in (SAMPLE_RATE, tracker.sample_rate)
    )
    f0_hz = tracker(tracked, Call())["f0"][:, : 1 + samples.shape[1] * FRAME_RATE // SAMPLE_RATE]
    features = run_in_chunks(SpectrumAnalyzer(), {SAMPLES: samples, "f0": f0_hz}, Call())
    excitation = whiten(samples, features["world_mel"])[0]
    cycles, sign = align_pulses(excitation, f0_hz[0])
    return {
        **{name: values[0] for name, values in features.items()},
        "f0": f0_hz[0],
        "cycles": cycles,
        "excitation": (sign * excitation).half(),
        "sample_rate": torch.tensor(audio.sample_rate),
    }
