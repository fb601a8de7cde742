"""diffworld beside pyworld and diffsptk, on one thread and at WORLD's hop of 5 ms.

pip install --no-deps diffsptk
python benchmarks/world.py RECORDING...
"""

import argparse
import importlib.util
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np
import pyworld
import soundfile
import torch
from timing import speeds

import zoo

FRAME_RATE = 200
REPEATS = 7
Contenders = dict[str, Callable[[], object]]


def diffsptk_synthesis(sample_rate: int, bins: int) -> torch.nn.Module:
    # Only this module is imported: the others need torchaudio, which needs a CUDA build of torch.
    for package in ("diffsptk", "diffsptk.modules"):
        if package not in sys.modules:
            if (spec := importlib.util.find_spec(package)) is None:
                sys.exit("error: diffsptk is missing. Run `pip install --no-deps diffsptk`.")
            sys.modules[package] = importlib.util.module_from_spec(spec)
    sys.modules.setdefault("torchaudio", MagicMock())
    from diffsptk.modules.world_synth import WorldSynthesis

    return WorldSynthesis(sample_rate // FRAME_RATE, sample_rate, 2 * (bins - 1))


def world_arrays(
    samples: np.ndarray, sample_rate: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    f0_hz, seconds = pyworld.harvest(samples, sample_rate)
    arguments = (samples, f0_hz, seconds, sample_rate)
    return f0_hz, pyworld.cheaptrick(*arguments), pyworld.d4c(*arguments)


def jobs(model: zoo.Model, source: Path, target: Path) -> dict[str, Contenders]:
    audio = zoo.read_audio(source)
    rate, arrays = (
        audio.sample_rate,
        world_arrays(audio.samples.double().numpy(), audio.sample_rate),
    )
    f0_hz, envelope, aperiodicity = (torch.from_numpy(array).float() for array in arrays)
    peer = diffsptk_synthesis(rate, envelope.shape[1])

    def ours(*tensors: torch.Tensor) -> torch.Tensor:
        named = dict(zip(("f0", "aperiodicity", "envelope"), tensors, strict=True))
        return model.synthesize(model.features(sample_rate=rate, **named)).samples

    def with_gradients(synthesize: Callable[..., torch.Tensor]) -> None:
        leaves = [values.detach().requires_grad_() for values in (f0_hz, aperiodicity, envelope)]
        synthesize(*leaves).square().sum().backward()

    def pyworld_file() -> None:
        samples, _ = soundfile.read(source, always_2d=True)
        made = pyworld.synthesize(*world_arrays(samples.mean(axis=1), rate), rate)
        soundfile.write(target, made, rate, "FLOAT")

    return {
        "synthesis": {
            "ours": partial(ours, f0_hz, aperiodicity, envelope),
            "`pyworld.synthesize`": partial(pyworld.synthesize, *arrays, rate),
        },
        "forward and backward": {
            "ours": partial(with_gradients, ours),
            "diffsptk": partial(with_gradients, peer),
        },
        "file to file": {
            "ours": lambda: zoo.write_audio(target, model(zoo.read_audio(source))),
            "pyworld with Harvest": pyworld_file,
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Time diffworld, beside pyworld and diffsptk.")
    parser.add_argument("recordings", nargs="+", type=Path)
    model = zoo.load("diffworld")
    torch.set_num_threads(1)
    print("| recording | job | diffworld | peer | ratio |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for path in parser.parse_args().recordings:
            audio = zoo.read_audio(path)
            label = f"{audio.seconds:.0f} s at {audio.sample_rate / 1000:g} kHz"
            for job, contenders in jobs(model, path, Path(folder, "out.wav")).items():
                (_, ours), (peer, theirs) = speeds(contenders, audio.seconds, REPEATS).items()
                cells = (
                    label,
                    job,
                    f"{ours:.0f}x",
                    f"{peer} {theirs:.1f}x",
                    f"{ours / theirs:.1f}",
                )
                print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
