"""An option's value that changes over the take, such as a pitch curve."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from zoo import dsp
from zoo.base.devices import can_read, uploaded
from zoo.base.errors import ZooError
from zoo.chain.options import PITCH_CURVE
from zoo.io.array_files import is_array_file, read_array
from zoo.io.audio import as_tensor
from zoo.io.curve_files import read_curve_text

PITCH_CURVE_RANGE_HZ = (10.0, 8000.0)
# Tools differ on whether a take's last, partial frame counts.
_SPARE_FRAMES = 2
# Wide, as a tracker may list only what is voiced, and a take may have been trimmed since.
_MIN_SPAN_RATIO, _MAX_SPAN_RATIO, _SPARE_SECONDS = 1 / 3, 1.5, 0.5


@dataclass(frozen=True)
class Curve:
    """`values` (batch or 1, points) at rising times in `seconds` (points,)."""

    seconds: Tensor
    values: Tensor

    def at(self, seconds: Tensor) -> Tensor:
        """Read it linearly at other times (frames,), as (batch or 1, frames). The ends are held."""
        if len(self.seconds) == 1:
            return self.values.expand(-1, len(seconds))
        known = uploaded(self.seconds, seconds.device)
        after = torch.searchsorted(known, seconds).clamp(1, known.shape[0] - 1)
        start, end = known[after - 1], known[after]
        positions = after - 1 + (seconds - start) / (end - start)
        return dsp.sample_bins(self.values, uploaded(positions, self.values.device))


def _check_times(seconds: Tensor, take_seconds: float, name: str) -> None:
    if not seconds.isfinite().all():
        raise ZooError(f"{name} has a line with no time.")
    if len(falls := (seconds.diff() <= 0).nonzero()):
        earlier, later = seconds[int(falls[0]) :][:2].tolist()
        raise ZooError(f"the times in {name} do not rise: {later:g} s follows {earlier:g} s.")
    # A curve in another unit of time, or of another take, would give one held note.
    start, end = seconds[0].item(), seconds[-1].item()
    is_too_long = end > _MAX_SPAN_RATIO * take_seconds + _SPARE_SECONDS
    is_too_short = end < _MIN_SPAN_RATIO * take_seconds
    if len(seconds) > 1 and (is_too_long or is_too_short or start > take_seconds):
        raise ZooError(
            f"{name} runs from {start:g} to {end:g} s, and the take lasts {take_seconds:.2f} s. "
            "Give this take's curve, with its times in seconds or under a name such as time_ms."
        )


def timed_curve(given: Any, name: str, frame_seconds: Tensor) -> Curve:
    """What a caller gave for the option `name`, for features with frames at `frame_seconds`.

    An array, in memory or as `.npy`, has a value for each frame. So has a text file of one
    column, and one of two gives seconds and values.
    """
    if isinstance(given, Curve):
        return given
    if isinstance(given, str):
        name, path = given, Path(given).expanduser()
        given = read_array(path) if is_array_file(path) else read_curve_text(path).T
        if not is_array_file(path) and len(given) == 2:
            seconds, values = torch.from_numpy(given).contiguous()
            _check_times(seconds, frame_seconds[-1].item(), name)
            return Curve(seconds, values[None])
    values = curve_rows(given, name, frame_seconds.shape[0])
    return Curve(frame_seconds[: values.shape[1]], values)


def curve_rows(given: Any, name: str, frames: int) -> Tensor:
    """An array with a value for each of so many frames, as (batch or 1, frames or a few less)."""
    values = as_tensor(given, name)
    shape = tuple(values.shape)
    values = values[..., 0] if len(shape) > 1 and shape[-1] == 1 < frames else values
    if (
        values.ndim not in (1, 2)
        or not values.numel()
        or abs(values.shape[-1] - frames) > _SPARE_FRAMES
    ):
        raise ZooError(
            f"{name} has the shape {shape}, and the mel has {frames} frames. Give a value for each "
            "frame, or a text file with a time in seconds and a value on each line."
        )
    return torch.atleast_2d(values)[:, :frames]


def curve_pitch_hz(given: Any, own_hz: Tensor, seconds: Tensor, per_frame: int = 1) -> Tensor:
    """The option `f0` in place of `own_hz` (batch, steps), which lie at `seconds` (steps,).

    The mel has a frame for every `per_frame` steps. The curve's rests are bridged, and one that is
    all rests changes nothing. One on a GPU is not checked, as the host would have to wait.
    """
    curve = timed_curve(given, PITCH_CURVE.name, seconds[::per_frame].contiguous())
    hz = curve.values.to(own_hz.device if own_hz.is_cpu else curve.values.device, own_hz.dtype)
    hz = torch.where(hz.isnan(), 0, hz)
    if len(hz) not in (1, len(own_hz)):
        raise ZooError(f"f0 holds {len(hz)} curves, for a batch of {len(own_hz)}.")
    low_hz, high_hz = PITCH_CURVE_RANGE_HZ
    if can_read(hz) and (strays := hz[(hz != 0) & ((hz <= low_hz) | (hz > high_hz))]).numel():
        raise ZooError(
            f"f0 holds {strays[0].item():g}. A pitch is in Hz, above {low_hz:g} and up to "
            f"{high_hz:g}, or 0 in a rest."
        )
    hz = uploaded(hz, own_hz.device).clamp(max=high_hz)
    bridged = replace(curve, values=dsp.fill_rests(hz).log()).at(seconds).exp()
    return torch.where((hz > low_hz).any(dim=1, keepdim=True), bridged, own_hz)
