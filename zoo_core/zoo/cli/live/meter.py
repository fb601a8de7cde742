"""What a live run shows: its delay, its load and its overruns."""

from time import perf_counter

import numpy as np

from zoo.chain.streams import Stream

# The load is a mean over about this long.
_LOAD_SECONDS = 1.0


class Meter:
    """Runs the stream's blocks, and times them."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.device_delay_seconds = 0.0
        self.overruns = 0
        """Times that the device dropped input or ran out of output."""
        self._seconds = self._recent_seconds = self._recent_work_seconds = 0.0
        self._clipped_samples = 0

    def process(self, block: np.ndarray) -> np.ndarray:
        """Pass a block (time,) through the stream, and count its time towards the load."""
        began = perf_counter()
        made = self.stream.process(block).numpy()
        seconds = len(block) / self.stream.sample_rate
        kept = max(0.0, 1 - seconds / _LOAD_SECONDS)
        self._recent_work_seconds = kept * self._recent_work_seconds + perf_counter() - began
        self._recent_seconds = kept * self._recent_seconds + seconds
        self._seconds += seconds
        return made

    def clipped(self, samples: np.ndarray) -> np.ndarray:
        """Clip samples to full scale, and count those that were beyond it."""
        self._clipped_samples += int(np.count_nonzero(np.abs(samples) > 1))
        return samples.clip(-1, 1)

    def __str__(self) -> str:
        model_ms = 1000 * self.stream.latency_samples / self.stream.sample_rate
        delay = f"delay {model_ms:.1f} ms"
        if device_ms := 1000 * self.device_delay_seconds:
            delay = f"delay {model_ms + device_ms:.1f} ms ({device_ms:.1f} in the devices)"
        load = self._recent_work_seconds / self._recent_seconds if self._recent_seconds else 0
        clipped = f", {self._clipped_samples} samples clipped" if self._clipped_samples else ""
        return f"{self._seconds:.1f} s, {delay}, load {load:.0%}, overruns {self.overruns}{clipped}"
