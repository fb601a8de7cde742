"""The vocoders and `diffworld` on a GPU, beside Vocos, in times real time.

pip install --no-deps vocos==0.1.0 einops
python benchmarks/gpu.py

With no GPU it counts kernel launches and waits on the tests' simulated device.
"""

import argparse
import importlib
import statistics
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import torch
from mel_to_audio import VOCOS_BANDS, VOCOS_HOP, VOCOS_RATE, vocos_network
from timing import Job, seconds_taken
from torch import Tensor

import zoo
from zoo import dsp

NAMES = ("Vocos", "mbexwn-vo", "mbexwn-44k", "diffworld")
MODES = ("eager", "compiled", "graph")
WARM_UP_CALLS = 3
Step = Callable[[Tensor], Tensor]


@dataclass(frozen=True)
class Subject:
    title: str
    run: Step
    clip: Tensor
    """Its input for one clip, with no batch axis."""
    has_gradient: bool = True

    def job(self, clips: int, backward: bool, run: Step | None = None) -> Job:
        """One call on so many clips."""
        batch, run = torch.stack([self.clip] * clips).requires_grad_(backward), run or self.run
        if backward:
            return lambda: torch.autograd.grad(run(batch).square().sum(), batch)
        return torch.no_grad()(lambda: run(batch))


def sung_note(seconds: float, sample_rate: int) -> Tensor:
    """Pulses with vibrato and a little breath."""
    times = torch.arange(round(seconds * sample_rate)) / sample_rate
    f0_hz = 220 + 8 * (2 * torch.pi * 5.5 * times).sin()
    pulses = dsp.pulse_train(dsp.phase_cycles(f0_hz, sample_rate), f0_hz, sample_rate)
    return 0.5 * pulses + 0.003 * dsp.white_noise(0, len(times), 0)


def subjects(name: str, seconds: float, device: str) -> Iterator[Subject]:
    if name == "Vocos":
        mel = torch.randn(VOCOS_BANDS, 1 + round(seconds * VOCOS_RATE) // VOCOS_HOP)
        yield Subject(name, vocos_network().requires_grad_(False).to(device), mel.to(device))
        return
    model = zoo.load(name).to(device)
    rate = model.sample_rate
    note = sung_note(seconds, rate).to(device)
    if name == "diffworld":

        def resynthesize(batch: Tensor) -> Tensor:
            return model(zoo.Audio(batch, rate)).samples

        def analyze(batch: Tensor) -> Tensor:
            features = model.analyze(zoo.Audio(batch, rate))
            return torch.stack([values.sum() for values in features.values()])

        yield Subject("`diffworld`, audio to audio", resynthesize, note, has_gradient=False)
        yield Subject("`diffworld`, analysis alone", analyze, note, has_gradient=False)
        return

    def vocode(refine: int | None, mel: Tensor) -> Tensor:
        return model.synthesize(model.features(mel=mel), refine=refine).samples

    mel = model.analyze(zoo.Audio(note, rate))["mel"]
    yield Subject(f"`{name}`, `refine=0`", partial(vocode, 0), mel)
    yield Subject(f"`{name}`", partial(vocode, None), mel)


def captured(job: Job) -> Job | None:
    """The replay of its CUDA graph, unless it makes the host wait, which no graph can."""
    side, graph = torch.cuda.Stream(), torch.cuda.CUDAGraph()
    side.wait_stream(torch.cuda.current_stream())
    with torch.cuda.stream(side):
        for _ in range(WARM_UP_CALLS):
            job()
    torch.cuda.synchronize()
    torch.cuda.set_sync_debug_mode("error")
    try:
        job()
    except RuntimeError as error:
        if "synchroniz" not in str(error):
            raise
        return None
    finally:
        torch.cuda.set_sync_debug_mode("default")
    with torch.cuda.graph(graph):
        job()
    return graph.replay


def median_seconds(job: Job, rounds: int, device: torch.device) -> float:
    def finished() -> None:
        job()
        torch.get_device_module(device).synchronize(device)

    times = [seconds_taken(finished) for _ in range(WARM_UP_CALLS + rounds)]
    return statistics.median(times[WARM_UP_CALLS:])


def speed(
    subject: Subject, mode: str, clips: int, backward: bool, arguments: argparse.Namespace
) -> str:
    if backward and not subject.has_gradient:
        return ""
    if mode == "compiled":
        torch.compiler.reset()
    job = subject.job(clips, backward, torch.compile(subject.run) if mode == "compiled" else None)
    # `job` keeps the batch alive, which a replay reads.
    if (timed := captured(job) if mode == "graph" else job) is None:
        return "it waits"
    seconds = median_seconds(timed, arguments.rounds, subject.clip.device)
    return f"{clips * arguments.seconds / seconds:,.0f}"


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_speeds(arguments: argparse.Namespace) -> None:
    device, many = torch.device(arguments.device), arguments.clips
    is_cuda = device.type == "cuda"
    title = torch.cuda.get_device_name(device) if is_cuda else str(device)
    if is_cuda and device.index is not None:
        torch.cuda.set_device(device)
    print_row(title, "mode", "1 clip", f"{many} clips", f"{many} clips, forward and backward")
    print_row(*["---"] * 5)
    # Compiling takes minutes, so it comes last.
    for mode in sorted(arguments.mode or MODES, key=lambda mode: mode == "compiled"):
        for name in (arguments.only or NAMES) if is_cuda or mode != "graph" else ():
            for subject in subjects(name, arguments.seconds, arguments.device):
                cases = (1, False), (many, False), (many, True)
                cells = [speed(subject, mode, n, back, arguments) for n, back in cases]
                print_row(subject.title, mode, *cells)


def print_counts(arguments: argparse.Namespace) -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    simulated = importlib.import_module("simulated_gpu")
    simulated.install()

    def counts(job: Job) -> list[str]:
        job()
        with simulated.counted() as work:
            job()
        found = work.launches.total(), work.waits.total(), round(work.bytes_moved / 1e6)
        return [f"{count:,}" for count in found]

    print("There is no GPU. These are counts for one clip on a simulated one, and no times.\n")
    kinds = "launches", "waits", "MB moved"
    print_row("", *kinds, *(f"{kind}, with backward" for kind in kinds))
    print_row(*["---"] * 7)
    for name in arguments.only or NAMES:
        for subject in subjects(name, arguments.seconds, simulated.NAME):
            backward = counts(subject.job(1, True)) if subject.has_gradient else [""] * 3
            print_row(subject.title, *counts(subject.job(1, False)), *backward)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time models on a GPU, beside Vocos.")
    parser.add_argument("--device", default="cuda" if torch.cuda.is_available() else None)
    parser.add_argument("--only", choices=NAMES, action="append")
    parser.add_argument("--mode", choices=MODES, action="append", help="graph needs CUDA")
    parser.add_argument("--clips", type=int, default=16)
    parser.add_argument("--seconds", type=float, default=4, help="of each clip")
    parser.add_argument("--rounds", type=int, default=20)
    arguments = parser.parse_args()
    (print_speeds if arguments.device else print_counts)(arguments)


if __name__ == "__main__":
    main()
