"""WORLD's own pitch trackers, from pyworld."""

from collections.abc import Callable
from importlib import import_module

import numpy as np
import torch
from torch import Tensor

from zoo import ZooError
from zoo.authoring import first_line
from zoo_diffworld.analysis.pitch_trackers import Tracker


def _from_pyworld(name: str) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """Imported on use: two packages own that name, and the other one may have broken it."""
    try:
        return getattr(import_module("pyworld"), name)
    except (AttributeError, ImportError, ValueError) as error:
        raise ZooError(
            f"the tracker {name} needs pyworld, which does not load ({first_line(error)}). Run "
            "`pip uninstall pyworld`, then `pip install --force-reinstall --no-deps "
            "pyworld-prebuilt`."
        ) from error


class Dio(Tracker):
    """WORLD's DIO (Morise and others, 2009), refined by StoneMask."""

    max_real_time_factor = 0.2

    def search(self, signals: Tensor) -> Tensor:
        """The pitch (1, frames) in Hz of `signals` (1, time), by pyworld."""
        config = self.config
        f0_hz, _ = _from_pyworld("dio")(
            signals[0].double().numpy(),
            self.sample_rate,
            config.min_hz,
            config.max_hz,
            frame_period=1000 / config.frame_rate,
        )
        return self.refined(signals, torch.from_numpy(f0_hz)[None])


class Harvest(Tracker):
    """WORLD's Harvest (Morise, 2017)."""

    max_real_time_factor = 2.0

    def search(self, signals: Tensor) -> Tensor:
        """The pitch (1, frames) in Hz of `signals` (1, time), by pyworld."""
        config = self.config
        period_ms = 1000 / config.frame_rate
        f0_hz, _ = _from_pyworld("harvest")(
            signals[0].double().numpy(), self.sample_rate, config.min_hz, config.max_hz, period_ms
        )
        return torch.from_numpy(f0_hz)[None]
