"""A stream between a microphone and speakers, through PortAudio."""

import gc
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

import numpy as np

from zoo.base.errors import ZooError, first_line
from zoo.cli.live.device_choice import (
    WASAPI,
    Device,
    default_indices,
    find_device,
    list_devices,
    portaudio,
)
from zoo.cli.live.meter import Meter

__all__ = ["Device", "default_indices", "find_device", "list_devices", "playing"]
_STALL_BLOCKS = 4


@contextmanager
def playing(
    meter: Meter, source: Device, channel: int, sink: Device, block_samples: int
) -> Iterator[threading.Event]:
    """Run the stream from `source` to `sink`, and yield an event that is set if a device stops.

    Each block is converted inside the device's callback. There is no queue, so the delay cannot
    grow: a late block is dropped by the device, and counted.
    """
    sounddevice, stopped, failures = portaudio(), threading.Event(), []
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

    # Without this, WASAPI refuses any rate or count of channels but the device's own.
    settings = sounddevice.WasapiSettings(auto_convert=True) if sink.host_api == WASAPI else None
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
            extra_settings=settings,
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
