"""Ten wavetables beside 100 sinusoids, and the whole of dwts."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import torch
from timing import Contest, count_operations

import zoo
from zoo import dsp
from zoo_dwts.specs import FRAME_RATE
from zoo_dwts.synthesis.additive import AdditiveSynth
from zoo_dwts.synthesis.harmonic import HarmonicSynth
from zoo_dwts.synthesis.wavetables import WavetableConfig, WavetableSynth

SECONDS = 10
# Low enough that all 100 harmonics sound.
F0_HZ = 82.4


def controls(sources: int) -> dict[str, torch.Tensor]:
    seconds = torch.arange(SECONDS * FRAME_RATE)[None] / FRAME_RATE
    frequency_hz = F0_HZ * (1 + 0.01 * (2 * math.pi * 5 * seconds).sin())
    return {
        "amplitude": torch.full_like(seconds, 0.1),
        "attention": torch.randn(*seconds.shape, sources).softmax(dim=-1),
        "frequency": frequency_hz,
        "phase": dsp.phase_cycles(frequency_hz, FRAME_RATE),
    }


def with_gradients(synth: HarmonicSynth, features: dict[str, torch.Tensor]) -> None:
    wanted = {name: features[name].clone().requires_grad_() for name in ("amplitude", "attention")}
    synth.harmonic(features | wanted).sum().backward()


def contests(recordings: Sequence[Path]) -> Iterator[Contest]:
    tables = WavetableSynth(WavetableConfig(tables=10)).requires_grad_(False)
    model, additive = zoo.load("dwts"), AdditiveSynth()
    # Learned tables, as in the paper: every second one of the shipped model's.
    learned = model.part(WavetableSynth).state_dict()
    tables.load_state_dict({name: values[1::2] for name, values in learned.items()})
    for how, job in (("", HarmonicSynth.harmonic), (", forward and backward", with_gradients)):
        ours, peer = partial(job, tables, controls(10)), partial(job, additive, controls(100))
        yield Contest(f"`dwts`, 10 tables{how}", ours, SECONDS, "100 sinusoids", peer)
    audio = zoo.read_audio(recordings[0])
    operations = count_operations(partial(model, audio))
    yield Contest(
        "`dwts`, audio to audio", partial(model, audio), audio.seconds, operations=operations
    )
