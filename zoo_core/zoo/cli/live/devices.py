"""A stream between a microphone and speakers, through PortAudio."""

import gc
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from types import ModuleType
from typing import Any

import numpy as np

from zoo.base.errors import ZooError, first_line
from zoo.base.extras import require_extra
from zoo.cli.live.meter import Meter

_STALL_BLOCKS = 4
_LISTING = "`zoo live --list-devices` shows them."


@dataclass(frozen=True)
class Device:
    """A sound device: PortAudio's number for it, its counts of channels, and its default rate."""

    index: int
    name: str
    inputs: int
    outputs: int
    sample_rate: int


def _portaudio() -> ModuleType:
    require_extra("live", "sounddevice")
    try:
        import sounddevice
    except Exception as error:  # its own error type cannot be imported either
        raise ZooError(
            f"sound devices cannot be reached: {first_line(error)}. On Linux, install PortAudio "
            "(libportaudio2). --raw needs none."
        ) from error
    return sounddevice


def list_devices() -> list[Device]:
    """Every sound device that PortAudio finds."""
    return [
        Device(
            found["index"],
            found["name"],
            found["max_input_channels"],
            found["max_output_channels"],
            round(found["default_samplerate"]),
        )
        for found in _portaudio().query_devices()
    ]


def default_indices() -> tuple[int, int]:
    """The numbers of the default input and output device, or -1 where there is none."""
    return tuple(_portaudio().default.device)


def find_device(wanted: str | None, is_input: bool) -> Device:
    """Find a device by its number, its name or a part of that. None is the system's default."""
    kind = "input" if is_input else "output"
    usable = [item for item in list_devices() if (item.inputs if is_input else item.outputs)]
    if not usable:
        raise ZooError(f"this machine has no sound {kind}. --raw filters a pipe instead.")
    if wanted is None:
        default = default_indices()[not is_input]
        return next((item for item in usable if item.index == default), usable[0])
    exact = [item for item in usable if wanted in (str(item.index), item.name)]
    partly = [item for item in usable if wanted.casefold() in item.name.casefold()]
    matches = exact if exact or wanted.isdigit() else partly
    if not matches:
        raise ZooError(f"no {kind} device {wanted!r}. {_LISTING}")
    if len(matches) > 1:
        numbers = ", ".join(str(item.index) for item in matches)
        raise ZooError(f"{wanted!r} fits the {kind} devices {numbers}. Give a number: {_LISTING}")
    return matches[0]


@contextmanager
def playing(
    meter: Meter, source: Device, channel: int, sink: Device, block_samples: int
) -> Iterator[threading.Event]:
    """Run the stream from `source` to `sink`, and yield an event that is set if a device stops.

    Each block is converted inside the device's callback. There is no queue, so the delay cannot
    grow: a late block is dropped by the device, and counted.
    """
    sounddevice, stopped, failures = _portaudio(), threading.Event(), []
    if not 1 <= channel <= source.inputs:
        raise ZooError(f"{source.name} has the input channels 1 to {source.inputs}, not {channel}.")

    last_call, block_seconds = math.inf, block_samples / meter.stream.sample_rate

    def convert(
        heard: np.ndarray, played: np.ndarray, _count: int, _time: Any, status: Any
    ) -> None:
        nonlocal last_call
        now = monotonic()
        # A sound server may hide a dropout. But no buffer outlasts a wait as long as all of them.
        has_stalled = now - last_call > meter.device_delay_seconds + _STALL_BLOCKS * block_seconds
        meter.overruns += bool(status.input_overflow or status.output_underflow or has_stalled)
        last_call = now
        try:
            played[:] = meter.clipped(meter.process(heard[:, -1]))[:, None]
        except Exception as error:
            failures.append(error)
            raise sounddevice.CallbackAbort from error

    # A full collection walks all of torch's objects, which takes many blocks' time.
    gc.collect()
    gc.freeze()
    try:
        with sounddevice.Stream(
            meter.stream.sample_rate,
            block_samples,
            (source.index, sink.index),
            (channel, min(2, sink.outputs)),
            "float32",
            "low",
            callback=convert,
            finished_callback=stopped.set,
        ) as devices:
            meter.device_delay_seconds = sum(devices.latency)
            yield stopped
            has_failed = stopped.is_set()
    except sounddevice.PortAudioError as error:
        raise ZooError(
            f"cannot run {source.name} to {sink.name} at {meter.stream.sample_rate} Hz: "
            f"{first_line(error)}."
        ) from error
    finally:
        gc.unfreeze()
    if has_failed:
        raise failures[0] if failures else ZooError("a sound device stopped. Was it unplugged?")
