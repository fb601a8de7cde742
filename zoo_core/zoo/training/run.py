"""One run: stages in turn, with logs, checkpoints and the model folder."""

import copy
from collections.abc import Iterable, Iterator
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

import torch

from zoo.base.errors import ZooError, first_line
from zoo.base.progress import progress
from zoo.chain.model import Model
from zoo.io.files import read_text, write_text
from zoo.store.folders import CARD_FILE
from zoo.store.models import save
from zoo.training.batches import Drawn, StageBatches
from zoo.training.budget import Position, learning_rate_scale, stage_spans
from zoo.training.card import with_record
from zoo.training.checkpoint import Checkpoint, Plan, optimizers_of, write_checkpoint
from zoo.training.dataset import Split
from zoo.training.descent import fuse
from zoo.training.distributed import gathered
from zoo.training.recipe import Recipe, Stage
from zoo.training.reports import Reports, pooled_means
from zoo.training.stepper import Stepper
from zoo.training.validation import example_audio, validation_losses

if TYPE_CHECKING:
    from lightning_fabric import Fabric

WORK_FOLDER = "training"
CHECKPOINT_FILE = f"{WORK_FOLDER}/checkpoint.safetensors"
_LOG_EVERY_STEPS = 25
_CHECKPOINTS_PER_VALIDATION = 4


class Run:
    """One process's part in a training run. Only the first process writes to `out`."""

    def __init__(
        self,
        fabric: "Fabric",
        plan: Plan,
        recipe: Recipe,
        model: Model,
        splits: tuple[Split, Split],
        out: Path,
        checkpoint_seconds: float,
        accumulate: int,
        workers: int,
    ) -> None:
        self.fabric, self.plan, self.out = fabric, plan, out
        self.model = model.to(fabric.device)
        self.train, held_out = splits
        self.valid = held_out if held_out.paths else self.train
        self.checkpoint_seconds, self.workers = checkpoint_seconds, workers
        self.position = Position()
        first, count = fabric.global_rank * accumulate, fabric.world_size * accumulate
        self._shards = {
            index: self.train.shard(index, count) for index in range(first, first + accumulate)
        }
        try:
            self.stages = [stage for stage in recipe.stages(self.model) if stage.share > 0]
        except ValueError as error:
            raise ZooError(
                f"{plan.recipe} cannot use its settings: {first_line(error)}."
            ) from error
        if not self.stages:
            raise ZooError(f"no stage of {plan.recipe} has a share of the budget.")
        for stage in self.stages:
            if stage.adversary:
                stage.adversary.discriminator.to(fabric.device)
            for optimizer in optimizers_of(stage):
                fuse(optimizer)
        self._reports = Reports()
        self._figures: dict[str, float] = {}
        """What the progress bar shows."""
        self._logged_at = (0, 0.0)
        """The step and the seconds."""

    def resume(self, checkpoint: Checkpoint) -> None:
        """Go on from a checkpoint's position, with its optimizers' state."""
        self.position = checkpoint.position
        checkpoint.restore(self.stages[self.position.stage])

    def finish(self) -> None:
        """Spend what is left of the budget."""
        spans = stage_spans([stage.share for stage in self.stages])
        for index in range(self.position.stage, len(self.stages)):
            self.position.stage = index
            stepper = Stepper(self.fabric, self.model, self.stages[index])
            self._reports, self._figures = Reports(), {}
            self._logged_at = self.position.step, self.position.seconds
            batches = StageBatches(stepper.stage, self._shards, self.plan.seed)
            with batches.from_step(self.position.step, self.workers, self.fabric.device) as steps:
                self._run_stage(stepper, steps, *spans[index])
            self._checkpoint(stepper)
            self._publish(stepper)

    def _run_stage(
        self, stepper: Stepper, steps: Iterator[Iterable[Drawn]], start: float, end: float
    ) -> None:
        saved_at, checkpoints = self.position.seconds, 0
        shape = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"
        with progress(None, stepper.stage.name, total=1.0, bar_format=shape) as bar:
            while (spent := self.plan.budget.spent(self.position)) < end:
                stage_spent = max(0.0, (spent - start) / (end - start))
                self._step(stepper, steps, learning_rate_scale(stage_spent))
                bar.set_postfix(self._figures, refresh=False, step=str(self.position.step))
                bar.update(stage_spent - bar.n)
                if self.position.seconds - saved_at >= self.checkpoint_seconds:
                    saved_at, checkpoints = self.position.seconds, checkpoints + 1
                    self._checkpoint(stepper)
                    if checkpoints % _CHECKPOINTS_PER_VALIDATION == 0:
                        self._publish(stepper)

    def _step(self, stepper: Stepper, steps: Iterator[Iterable[Drawn]], rate_scale: float) -> None:
        began, position, stage = monotonic(), self.position, stepper.stage
        self.model.train()
        self._reports.add(position.step, *stepper.step(next(steps), len(self._shards), rate_scale))
        is_logged = (position.step + 1) % _LOG_EVERY_STEPS == 0
        if is_logged or self.fabric.device.type == "cpu":
            self._figures |= self._reports.read()
        position.step += 1
        position.stage_steps[stage.name] = position.stage_steps.get(stage.name, 0) + 1
        # All go by one clock, or a budget in minutes would end at different steps.
        position.seconds += gathered(self.fabric, monotonic() - began)[0]
        if is_logged:
            self._log(stage)

    def _throughput(self, stage: Stage) -> dict[str, float]:
        """Of all processes, since the last call."""
        now = self.position.step, self.position.seconds
        steps, seconds = now[0] - self._logged_at[0], now[1] - self._logged_at[1]
        self._logged_at = now
        if not seconds:
            return {}
        if stage.audio_seconds is None:
            return {"steps_per_second": steps / seconds}
        batches = steps * len(self._shards) * self.fabric.world_size
        return {"audio_seconds_per_second": batches * stage.audio_seconds / seconds}

    def _log(self, stage: Stage) -> None:
        throughput = self._throughput(stage)
        # First, because a narrow terminal cuts the line short.
        self._figures = throughput | self._figures | throughput
        figures = pooled_means(gathered(self.fabric, self._reports.take_unlogged())) | throughput
        named = {f"{stage.name}/{name}": value for name, value in figures.items()}
        self.fabric.log_dict(named, self.position.step)

    def _checkpoint(self, stepper: Stepper) -> None:
        self._reports.read()  # which ends a run that has diverged
        path = self.out / CHECKPOINT_FILE
        if self.fabric.is_global_zero:
            write_checkpoint(path, self.plan, self.position, self.model, stepper.stage)

    def _publish(self, stepper: Stepper) -> None:
        """Validate, log, and write the model folder."""
        self.model.eval()
        self._log(stepper.stage)
        if not self.fabric.is_global_zero:
            return
        step, losses = self.position.step, validation_losses(stepper, self.valid)
        prefix = f"{stepper.stage.name}/valid_"
        self.fabric.log_dict({prefix + name: loss for name, loss in losses.items()}, step)
        published = copy.copy(self.model)
        published.history = [*self.model.history, self._record(losses)]
        card = self.out / CARD_FILE
        text = read_text(card) if card.exists() else self.model.card
        published.card = with_record(text, published)
        write_text(card, published.card)
        save(published, self.out)
        writer = self.fabric.logger.experiment  # type: ignore[attr-defined]
        for tag, audio in example_audio(self.model, self.valid):
            writer.add_audio(tag, audio.samples.cpu().clamp(-1, 1), step, audio.sample_rate)
        writer.flush()

    def _record(self, validation: dict[str, float]) -> dict[str, object]:
        device, processes = self.fabric.device.type, self.fabric.world_size
        hardware = f"CPU, {torch.get_num_threads()} thread(s)" if device == "cpu" else device
        return {
            "recipe": self.plan.recipe,
            "settings": self.plan.settings,
            "seed": self.plan.seed,
            "fine_tuned_from": self.plan.fine_tuned_from,
            "files": len(self.train.paths),
            "held_out_files": 0 if self.valid is self.train else len(self.valid.paths),
            "data_minutes": round(sum(self.train.seconds) / 60, 1),
            "stage_steps": dict(self.position.stage_steps),
            "minutes": round(self.position.seconds / 60, 1),
            "hardware": hardware if processes == 1 else f"{processes} processes, each {hardware}",
            "finished": self.plan.budget.spent(self.position) >= 1,
            "validation": validation,
        }
