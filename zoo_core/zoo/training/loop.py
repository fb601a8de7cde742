"""Starting a run, or taking one up again."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch

from zoo.base.errors import ZooError, first_line
from zoo.base.extras import require_extra
from zoo.base.settings import with_settings
from zoo.chain.model import Model
from zoo.chain.options import SEED
from zoo.io.files import StrPath
from zoo.io.input_guard import file_identity, guarding_inputs
from zoo.store.cards import card_metadata
from zoo.store.folders import CARD_FILE, CONFIG_FILE, WEIGHTS_FILE
from zoo.store.models import load
from zoo.store.registry import registry
from zoo.training.batches import chosen_workers
from zoo.training.budget import Budget
from zoo.training.card import new_card
from zoo.training.checkpoint import Checkpoint, Plan
from zoo.training.dataset import Split, list_stray_files, load_splits, with_held_out
from zoo.training.distributed import gathered, launch
from zoo.training.holdout import split_files
from zoo.training.recipe import Recipe
from zoo.training.roster import (
    Roster,
    recording_keys,
    resumed_files,
    resumed_files_without_roster,
    roster_of,
)
from zoo.training.run import CHECKPOINT_FILE, WORK_FOLDER, Run
from zoo.training.work_folder import claimed

if TYPE_CHECKING:
    from lightning_fabric import Fabric

_FULL_BATCH_BYTES = 15e9


def build_recipe(name: str, settings: Mapping[str, Any], is_fine_tuning: bool = False) -> Recipe:
    """The recipe of that name, with these settings in place of its defaults."""
    kind = registry().load("recipe", name)
    settings = {**(kind.fine_tuning_settings if is_fine_tuning else {}), **settings}
    return kind(with_settings(kind.Config(), settings, name))


def gpu_settings(recipe: Recipe, fabric: "Fabric") -> dict[str, int]:
    """The recipe's batch size for a GPU, in proportion to the memory of the smallest if need be."""
    device, share = fabric.device, 1.0
    if device.type == "cpu" or recipe.gpu_batch_size is None:
        return {}
    if device.type == "cuda":
        share = min(
            share, torch.cuda.get_device_properties(device).total_memory / _FULL_BATCH_BYTES
        )
    return {"batch_size": max(1, int(recipe.gpu_batch_size * min(gathered(fabric, share))))}


def _settings_of(recipe: Recipe) -> dict[str, Any]:
    """As a checkpoint gives them back, with lists for tuples."""
    return json.loads(json.dumps(dataclasses.asdict(recipe.config)))


def _check_same_run(begun: Plan, asked: Mapping[str, Any], out: Path) -> None:
    known = {**begun.settings, **dataclasses.asdict(begun)}
    for name, value in asked.items():
        if value is not None and value != known.get(name, value):
            raise ZooError(
                f"{out} holds a run with {name} {known[name]!r}, not {value!r}. "
                "Repeat its settings to resume it, or train into another folder."
            )


def _starting_model(recipe: Recipe, plan: Plan, fine_tune_from: StrPath | None) -> Model:
    try:
        return recipe.build_model() if fine_tune_from is None else recipe.load_base(fine_tune_from)
    except (ArithmeticError, RuntimeError, ValueError) as error:
        raise ZooError(f"{plan.recipe} cannot build its model: {first_line(error)}.") from error


def _prepared(
    files: tuple[list[Path], list[Path]],
    data: Path,
    out: Path,
    checkpoint: Checkpoint | None,
    recipe: Recipe,
    fabric: "Fabric",
) -> tuple[tuple[Split, Split], Roster]:
    """The training and the validation set. A run that resumes gets those that it had."""
    keys, cache = recording_keys(files[0] + files[1], data), out / WORK_FOLDER / "cache"
    if checkpoint and checkpoint.plan.recordings:
        files = resumed_files(checkpoint.plan.recordings, keys, out)
    elif checkpoint:
        files = resumed_files_without_roster(files, cache, out)
    splits = load_splits(files, recipe, cache, fabric)
    if not checkpoint and not splits[1].paths:
        splits = with_held_out(splits[0])
    return splits, (checkpoint and checkpoint.plan.recordings) or roster_of(keys, *splits)


def train(
    recipe: str,
    data: StrPath,
    out: StrPath,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    fine_tune_from: StrPath | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    licence: str | None = None,
    accelerator: str = "auto",
    checkpoint_seconds: float = 60.0,
    accumulate: int = 1,
    workers: int | None = None,
) -> Model:
    """Train on the recordings under `data`, and write the model folder `out`.

    If `out` holds a checkpoint, its run goes on, and whatever is left out here stays as it was.
    Each process averages `accumulate` batches a step, so one process with 2 matches two with 1.
    `workers` processes draw batches ahead, by default only for a GPU. They change no result.
    """
    require_extra("train", "lightning_fabric", "tensorboard")
    if accumulate < 1:
        raise ZooError(f"accumulate must be at least 1, not {accumulate}.")
    data, out, settings = Path(data).expanduser(), Path(out).expanduser(), settings or {}
    checkpoint_seen = file_identity(out / CHECKPOINT_FILE)
    checkpoint = Checkpoint(out / CHECKPOINT_FILE) if checkpoint_seen else None
    if fine_tune_from is None and not checkpoint:
        fine_tune_from = registry().load("recipe", recipe).default_base
    base_name = None if fine_tune_from is None else Path(fine_tune_from).resolve().name
    budget = None if steps is None and minutes is None else Budget(steps, minutes)
    built = build_recipe(recipe, settings, fine_tune_from is not None)
    if checkpoint:
        changed = {name: _settings_of(built)[name] for name in settings}
        asked = {"recipe": recipe, "seed": seed, "fine_tuned_from": base_name, **changed}
        _check_same_run(checkpoint.plan, asked, out)
        plan = dataclasses.replace(checkpoint.plan, budget=budget or checkpoint.plan.budget)
        built = build_recipe(recipe, plan.settings)
    else:
        for name in (CONFIG_FILE, WEIGHTS_FILE, CARD_FILE):
            if (out / name).exists():
                raise ZooError(f"training would overwrite {out / name}. Train into a new folder.")
        budget = budget or Budget(built.default_steps, built.default_minutes)
        plan = Plan(recipe, _settings_of(built), SEED.check(seed or 0), base_name, budget)

    files = split_files(data, out)
    fabric = launch(accelerator, out / WORK_FOLDER / "logs")
    workers = chosen_workers(workers, fabric.device)
    on_gpu = gpu_settings(built, fabric)
    if on_gpu and not checkpoint:
        built = build_recipe(recipe, {**on_gpu, **settings}, fine_tune_from is not None)
        plan = dataclasses.replace(plan, settings=_settings_of(built))
    if fabric.is_global_zero:
        list_stray_files(data, out)
    if len(set(map(repr, gathered(fabric, (plan, files, checkpoint and checkpoint.position))))) > 1:
        raise ZooError(
            f"the processes differ in their settings, or in what they see of {data} or {out}. "
            "Put both on a disk that all share."
        )
    torch.manual_seed(plan.seed)
    if checkpoint:
        model = checkpoint.model
    else:
        model = _starting_model(built, plan, fine_tune_from)
        licence = licence or card_metadata(model.card).get("license")
        model.card = new_card(out.resolve().name, built.description, licence)
    # A run rewrites the checkpoint and the card that it reads, and writes only inside `out`.
    with guarding_inputs(False), claimed(out, checkpoint_seen, fabric):
        splits, roster = _prepared(files, data, out, checkpoint, built, fabric)
        plan = dataclasses.replace(plan, recordings=roster)
        if not checkpoint:
            card, history = model.card, model.history
            torch.manual_seed(plan.seed)  # whichever files this process had to prepare
            model = built.adapt(model, splits[0].recordings)
            model.card, model.history = card, history
        # So that a discriminator starts alike in every process and resume.
        torch.manual_seed(plan.seed)
        run = Run(fabric, plan, built, model, splits, out, checkpoint_seconds, accumulate, workers)
        if checkpoint:
            run.resume(checkpoint)
        try:
            run.finish()
        except torch.OutOfMemoryError as error:
            raise ZooError(
                "the GPU ran out of memory. Free some and repeat the command, or train into "
                "another folder with a smaller batch (--set batch_size=N) and --accumulate."
            ) from error
        finally:
            fabric.logger.finalize("success")
        gathered(fabric, None)
        return load(out)
