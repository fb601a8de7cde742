"""A run's own folder, which holds the user's audio and belongs to one run at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from zoo.base.errors import ZooError, first_line
from zoo.io.files import remove_unfinished_writes
from zoo.io.input_guard import file_identity
from zoo.io.private_folders import make_private
from zoo.training.distributed import gathered
from zoo.training.run import CHECKPOINT_FILE, WORK_FOLDER

if TYPE_CHECKING:
    from lightning_fabric import Fabric


def _claim(out: Path, checkpoint_seen: object, stack: ExitStack) -> str | None:
    """Lock the folder until `stack` closes, or say why that failed."""
    from filelock import FileLock, Timeout

    busy = f"another run is training into {out}. Wait for it, or train into another folder."
    try:
        make_private(out / WORK_FOLDER)
        # The system lifts it when the process ends, so a killed run leaves none.
        stack.enter_context(FileLock(out / WORK_FOLDER / "lock", timeout=0))
    except Timeout:
        return busy
    except OSError as error:
        return f"cannot write {out}: {error.strerror or first_line(error)}."
    if file_identity(out / CHECKPOINT_FILE) != checkpoint_seen:
        return busy
    remove_unfinished_writes(out)
    return None


@contextmanager
def claimed(out: Path, checkpoint_seen: object, fabric: "Fabric") -> Iterator[None]:
    """Keep other runs out. `checkpoint_seen` is its `file_identity` from before it was read."""
    with ExitStack() as stack:
        own = _claim(out, checkpoint_seen, stack) if fabric.is_global_zero else None
        if refusal := gathered(fabric, own)[0]:
            raise ZooError(refusal)
        yield
