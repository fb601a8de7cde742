"""A training checkpoint: one safetensors file with all that a run needs to go on."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from torch import Tensor
from torch.optim import Optimizer

from zoo.base.errors import ZooError, first_line
from zoo.chain.model import Model
from zoo.io.tensor_files import read_versioned, write_tensors
from zoo.store.migrations import StoredRun, migrate, migrate_run
from zoo.store.models import build_chain, describe_chain, set_weights
from zoo.training.budget import Budget, Position
from zoo.training.recipe import Stage

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Plan:
    """What a run was asked to do."""

    recipe: str
    settings: dict[str, Any]
    seed: int
    fine_tuned_from: str | None
    budget: Budget
    recordings: Mapping[str, str] | None = None
    """The use of each recording, by a hash of it. The first checkpoints lack it."""


def optimizers_of(stage: Stage) -> list[Optimizer]:
    """In the order in which their state is stored."""
    return [*stage.optimizers, *([stage.adversary.optimizer] if stage.adversary else [])]


def _under(prefix: str, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {
        name.removeprefix(prefix): values
        for name, values in tensors.items()
        if name.startswith(prefix)
    }


def write_checkpoint(
    path: Path, plan: Plan, position: Position, model: Model, stage: Stage
) -> None:
    """Write the model, the plan, the position, and the stage's optimizers and discriminator."""
    tensors = model.state_dict(prefix="model/")
    if stage.adversary:
        tensors |= stage.adversary.discriminator.state_dict(prefix="discriminator/")
    for number, optimizer in enumerate(optimizers_of(stage)):
        for index, state in optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{number}/{index}/{key}": value for key, value in state.items()}
    header = {
        "kind": "checkpoint",
        "format_version": FORMAT_VERSION,
        "plan": asdict(plan),
        "position": asdict(position),
        "components": describe_chain(model),
        "history": model.history,
        "card": model.card,
    }
    write_tensors(path, tensors, header)


class Checkpoint:
    """A checkpoint that has been read. `model.history` holds only the runs before this one."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._tensors, header = read_versioned(path, "checkpoint", FORMAT_VERSION)
        weights = _under("model/", self._tensors)
        try:
            plan = Plan(**{**header["plan"], "budget": Budget(**header["plan"]["budget"])})
            self.position = Position(**header["position"])
            migrate(header["components"], weights)
            self.model = build_chain(header["components"], "the model")
            self.model.history, self.model.card = header["history"], header["card"]
            names = tuple(entry["component"] for entry in header["components"])
            run = StoredRun(plan.recipe, dict(plan.settings), names)
        except (KeyError, TypeError, ValueError) as error:
            raise ZooError(f"{path} has a damaged header: {first_line(error)}.") from error
        set_weights(self.model, weights, path)
        migrate_run(run)
        self.plan = replace(plan, recipe=run.recipe, settings=run.settings)

    def restore(self, stage: Stage) -> None:
        """Give the stage that was running its optimizers' and discriminator's state back."""
        if stage.adversary:
            weights = _under("discriminator/", self._tensors)
            set_weights(stage.adversary.discriminator, weights, self._path)
        for number, optimizer in enumerate(optimizers_of(stage)):
            state: dict[int, dict[str, Tensor]] = {}
            for name, values in _under(f"optimizer/{number}/", self._tensors).items():
                index, key = name.split("/")
                state.setdefault(int(index), {})[key] = values
            optimizer.load_state_dict({**optimizer.state_dict(), "state": state})
