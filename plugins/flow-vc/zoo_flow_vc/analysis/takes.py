"""A voice's recordings, measured as the chain measures its input."""

import functools
from typing import NamedTuple, cast

import torch
from torch import Tensor

from zoo import Analyzer, Call, dsp
from zoo.authoring import SAMPLES, run_in_chunks
from zoo.parts.analyzers import MelAnalyzer, register_hz
from zoo_diffworld.api import ReferenceFiles, cached, check_voiced, reference_samples, whisper
from zoo_flow_vc import chains
from zoo_flow_vc.analysis.bandwidth import held_mel_bands
from zoo_flow_vc.networks import mels
from zoo_flow_vc.networks.content import WhisperEncoder
from zoo_flow_vc.specs import MEL_CONFIG, PITCH_RATE, SAMPLE_RATE


class Take(NamedTuple):
    """What the network enrols: a `normalized` mel, Whisper's content and each frame's pitch."""

    mel: Tensor
    heard: Tensor
    f0_hz: Tensor


class Reference(NamedTuple):
    """A take with a batch of one, its median pitch, and how far it holds each band (bands,)."""

    take: Take
    register_hz: Tensor
    held: Tensor


@functools.cache
def _tracker() -> Analyzer:
    # Building a network must not move the caller's random state.
    with torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        return cast(Analyzer, chains.tracker().eval().requires_grad_(False))


def track(samples: Tensor) -> Tensor:
    """The pitch (1, steps) of (1, time) at 44.1 kHz."""
    heard = dsp.resample(samples, SAMPLE_RATE, _tracker().sample_rate)
    return run_in_chunks(_tracker(), {SAMPLES: heard}, Call())["f0"]


def measure(samples: Tensor, f0_hz: Tensor) -> dict[str, Tensor]:
    """The features of (1, time) at 44.1 kHz, whose pitch is known, up to the Encoder's."""
    found = run_in_chunks(MelAnalyzer(MEL_CONFIG), {SAMPLES: samples}, Call()) | {"f0": f0_hz}
    return found | WhisperEncoder()(found, Call())


def as_reference(found: dict[str, Tensor]) -> Reference:
    """What is needed of a voice, from what `measure` found."""
    mel = mels.in_pairs(mels.normalized(found["mel"], found["phrase_level"]))
    f0_hz = mels.frame_pitch(found["f0"], found["mel"].shape[1])
    register = register_hz(f0_hz, mels.DB_PER_NEPER * mels.level(found["mel"]))[0]
    take = Take(mel, found["content"], mels.in_pairs(f0_hz))
    return Reference(take, register, held_mel_bands(take.mel, take.f0_hz))


@functools.lru_cache(maxsize=4)
def _analyzed(files: ReferenceFiles) -> Reference:
    samples = reference_samples(files, SAMPLE_RATE)
    found = cached(samples, ("flow-vc", whisper.BASE), lambda: measure(samples, track(samples)))
    check_voiced(files, found["f0"][:, :: PITCH_RATE // 100])
    return as_reference(found)


def read_reference(source: str) -> Reference:
    """Analyze a file or a folder of one voice, once for as long as the files stay the same."""
    with torch.inference_mode(False), torch.no_grad():
        return _analyzed(ReferenceFiles.at(source))
