"""Ten wavetables beside 100 sinusoids, and the whole of dwts, on one thread."""

import argparse
import math
from pathlib import Path

import numba
import numpy as np
import torch
from timing import speeds

import zoo
from zoo import dsp
from zoo.elementary import sin_cycles
from zoo_dwts.specs import FRAME_RATE, HOP
from zoo_dwts.synthesis.harmonic import HarmonicSynth
from zoo_dwts.synthesis.kernels import hop_phase

SECONDS, REPEATS = 10, 15
# Low enough that all 100 harmonics sound.
F0_HZ = 82.4


@numba.njit(fastmath={"contract", "nsz"})
def sum_sines(peaks: np.ndarray, frequency_hz: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """An oscillator for each harmonic, as in the paper, with a sine that vectorizes."""
    out = np.zeros((len(phase) - 1, HOP), np.float32)
    ramp = (np.arange(HOP) / HOP).astype(np.float32)
    cycles = np.empty(HOP, np.float32)
    for frame in range(len(out)):
        for n in range(HOP):
            cycles[n] = hop_phase(phase[frame], frequency_hz[frame], frequency_hz[frame + 1], n)
        for index in range(peaks.shape[1]):
            start, rise = peaks[frame, index], peaks[frame + 1, index] - peaks[frame, index]
            for n in range(HOP):
                out[frame, n] += (start + ramp[n] * rise) * sin_cycles(
                    np.float32(index + 1) * cycles[n]
                )
    return out


def controls(sources: int) -> dict[str, torch.Tensor]:
    seconds = torch.arange(SECONDS * FRAME_RATE)[None] / FRAME_RATE
    frequency_hz = F0_HZ * (1 + 0.01 * (2 * math.pi * 5 * seconds).sin())
    return {
        "amplitude": torch.full_like(seconds, 0.1),
        "attention": torch.randn(*seconds.shape, sources).softmax(dim=-1),
        "frequency": frequency_hz,
        "phase": dsp.phase_cycles(frequency_hz, FRAME_RATE),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, help="for the whole model")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    tables, additive = zoo.component("dwts.wavetables", tables=10), zoo.component("dwts.additive")
    assert isinstance(tables, HarmonicSynth)
    assert isinstance(additive, HarmonicSynth)
    few, many = controls(10), controls(100)
    arrays = [many[name][0].numpy() for name in ("attention", "frequency", "phase")]

    def with_gradients(synth: HarmonicSynth, features: dict[str, torch.Tensor]) -> None:
        amplitude = features["amplitude"].clone().requires_grad_()
        attention = features["attention"].clone().requires_grad_()
        synth.harmonic(features | {"amplitude": amplitude, "attention": attention}).sum().backward()

    def plain(synth: HarmonicSynth, features: dict[str, torch.Tensor]) -> None:
        synth.harmonic(features | {"amplitude": features["amplitude"].clone().requires_grad_()})

    tables.requires_grad_(False)
    found = speeds(
        {
            "10 tables": lambda: tables.harmonic(few),
            "100 sinusoids in torch": lambda: plain(additive, many),
            "100 sinusoids, compiled, a sine each": lambda: sum_sines(*arrays),
            "100 sinusoids, compiled, by recurrence": lambda: additive.harmonic(many),
            "10 tables, forward and backward": lambda: with_gradients(tables, few),
            "100 sinusoids, forward and backward": lambda: with_gradients(additive, many),
        },
        SECONDS,
        REPEATS,
    )
    for name, speed in found.items():
        ours = found["10 tables, forward and backward" if "backward" in name else "10 tables"]
        print(
            f"{name}: {speed:,.0f}x"
            + (f", {ours / speed:.1f} times the tables' time" if speed != ours else "")
        )
    model, audio = zoo.load("dwts"), zoo.read_audio(arguments.recording)
    (speed,) = speeds({"dwts": lambda: model(audio)}, audio.seconds, REPEATS).values()
    print(f"dwts, audio to audio: {speed:.0f}x")


if __name__ == "__main__":
    main()
