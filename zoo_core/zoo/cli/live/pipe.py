"""A stream as a filter of raw PCM."""

import logging
from io import BufferedIOBase

import numpy as np

from zoo.cli.live.meter import Meter

_TYPES: dict[str, np.dtype] = {"s16le": np.dtype("<i2"), "f32le": np.dtype("<f4")}
_MAX_READ_BYTES = 1 << 14
_log = logging.getLogger(__name__)


def filter_pipe(meter: Meter, source: BufferedIOBase, sink: BufferedIOBase, encoding: str) -> None:
    """Filter raw mono PCM to as many samples. The stream's leading delay is left out of them."""
    kind, stream = _TYPES[encoding], meter.stream
    full_scale = 2**15 if kind.kind == "i" else 1
    to_skip, partial = stream.latency_samples, b""

    def write(samples: np.ndarray) -> None:
        nonlocal to_skip
        samples, to_skip = samples[to_skip:], max(0, to_skip - len(samples))
        if kind.kind == "i":
            samples = np.minimum(np.rint(meter.clipped(samples) * full_scale), full_scale - 1)
        sink.write(samples.astype(kind).tobytes())
        sink.flush()

    # read1 returns what has come so far, so that no sample waits for a block to fill.
    while data := source.read1(_MAX_READ_BYTES):
        data = partial + data
        count = len(data) // kind.itemsize
        partial = data[count * kind.itemsize :]
        write(meter.process(np.frombuffer(data, kind, count) / np.float32(full_scale)))
    write(stream.flush().numpy())
    if partial:
        _log.warning("the input ended inside a sample. Is it %s?", encoding)
