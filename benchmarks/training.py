"""How fast each stage of a recipe trains, in seconds of audio a second.

    python benchmarks/training.py RECORDINGS flow-vc mbexwn-multiband --device cuda

With `--device simulated` it needs no GPU, and prints what bounds the speed on one: the kernels and
the waits of a step, the audio in a GPU's batch, and the audio that a worker draws in a CPU second.
"""

import argparse
import json
import math
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import torch
from lightning_fabric import Fabric

from zoo.store.registry import registry
from zoo.training import Stage
from zoo.training.batches import StageBatches, chosen_workers
from zoo.training.checkpoint import optimizers_of
from zoo.training.dataset import load_split
from zoo.training.descent import fuse
from zoo.training.distributed import launch
from zoo.training.holdout import split_files
from zoo.training.loop import build_recipe, gpu_settings
from zoo.training.stepper import Stepper

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import simulated_gpu

# Kernels do not multiply with the rows of a batch, and the simulated device computes on the CPU.
COUNTED_BATCH_SIZE = 3
WARM_UP_STEPS, COUNTED_STEPS, TIMED_DRAWS = 10, 2, 3


def seconds_of(stage: Stage) -> float:
    """Of a batch. Another author's recipe may not say."""
    return stage.audio_seconds or math.nan


def drawing_speed(batches: StageBatches) -> float:
    """Seconds of audio that one worker draws in a CPU second."""
    batches.draw(0, 0)
    began = time.process_time()
    for step in range(1, 1 + TIMED_DRAWS):
        batches[step]
    return TIMED_DRAWS * seconds_of(batches.stage) / (time.process_time() - began)


def counts(stepper: Stepper, batches: StageBatches) -> tuple[float, float, Counter[str]]:
    """The launches and the waits of a step, and the lines that wait."""
    drawn = [batches.draw(step, 0) for step in range(1 + COUNTED_STEPS)]
    stepper.step(drawn[:1], 1, 0.01)
    with simulated_gpu.counted() as work:
        for own in drawn[1:]:
            stepper.step([own], 1, 0.01)
    return work.launches.total() / COUNTED_STEPS, work.waits.total() / COUNTED_STEPS, work.waits


def training_speed(stepper: Stepper, batches: StageBatches, workers: int, steps: int) -> float:
    """Seconds of audio a second, from drawing to the optimizers."""
    with batches.from_step(0, workers, stepper.fabric.device) as drawn:
        # Long enough to use up what the workers drew while the first steps were slow.
        for count in (WARM_UP_STEPS + 2 * workers, steps):
            began = time.perf_counter()
            for _ in range(count):
                _, is_skipped = stepper.step(next(drawn), 1, 0.01)
            is_skipped.item()
        return steps * seconds_of(batches.stage) / (time.perf_counter() - began)


def measure(name: str, arguments: argparse.Namespace, fabric: Fabric, cache: Path) -> None:
    base = arguments.base or registry().load("recipe", name).default_base
    settings = json.loads(arguments.settings)
    settings = gpu_settings(build_recipe(name, settings, bool(base)), fabric) | settings
    recipe = build_recipe(name, settings, bool(base))
    paths = split_files(arguments.recordings, cache)[0]
    recordings = load_split(paths, recipe, cache, fabric).recordings
    model = recipe.adapt(recipe.load_base(base) if base else recipe.build_model(), recordings)
    stages = counted = recipe.stages(model.to(fabric.device).train())
    if is_simulated := arguments.device == simulated_gpu.NAME:
        small = build_recipe(name, settings | {"batch_size": COUNTED_BATCH_SIZE}, bool(base))
        counted = small.stages(model)
    for full, stage in zip(stages, counted, strict=True):
        if not stage.share:
            continue
        if stage.adversary:
            # Its optimizer must keep the weights that move, as it does on CUDA anyway.
            torch.__future__.set_swap_module_params_on_conversion(is_simulated)
            stage.adversary.discriminator.to(fabric.device)
            torch.__future__.set_swap_module_params_on_conversion(False)
        for optimizer in optimizers_of(stage):
            fuse(optimizer)
        stepper, batches = Stepper(fabric, model, stage), StageBatches(stage, {0: recordings}, 0)
        cells = [f"`{name}`", stage.name, recipe.config.batch_size, f"{seconds_of(full):.0f}"]
        cells.append(f"{drawing_speed(StageBatches(full, {0: recordings}, 0)):,.0f}")
        waits = Counter[str]()
        if is_simulated:
            launches, wait_count, waits = counts(stepper, batches)
            cells += [f"{launches:,.0f}", f"{wait_count:.0f}"]
        else:
            workers = chosen_workers(arguments.workers, fabric.device)
            cells.append(f"{training_speed(stepper, batches, workers, arguments.steps):,.0f}")
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        for line, count in waits.items() if arguments.where else ():
            print(f"    {count / COUNTED_STEPS:g} at {line}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="a folder, as for `zoo train`")
    parser.add_argument("recipes", nargs="+")
    parser.add_argument("--device", default="cuda" if torch.cuda.is_available() else "simulated")
    parser.add_argument("--from", dest="base", metavar="MODEL", help="fine-tune this model")
    parser.add_argument("--settings", default="{}", help="of the recipes, as a JSON object")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--steps", type=int, default=100, help="to time")
    parser.add_argument("--where", action="store_true", help="list the lines that wait")
    arguments = parser.parse_args()
    device, columns = arguments.device, ["s of audio a second"]
    if device == simulated_gpu.NAME:
        simulated_gpu.install()
        device, columns = f"{device}:0", ["launches", "waits"]
    columns = ["recipe", "stage", "batch", "s a step", "s a worker draws a second", *columns]
    print("|", " | ".join(columns), "|\n|" + " --- |" * len(columns))
    with tempfile.TemporaryDirectory() as folder:
        fabric = launch(device, Path(folder))
        for name in arguments.recipes:
            measure(name, arguments, fabric, Path(folder))


if __name__ == "__main__":
    main()
