"""Streams that work in NumPy. A chain of them passes arrays, and saves torch's cost per call."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from zoo.chain.roles import SAMPLES, Analyzer, Component, ComponentStream, Synth

Arrays = dict[str, np.ndarray]
# Frames computed at once. It bounds the memory that a long block takes.
_BATCH_FRAMES = 64
_UNKNOWN = 1 << 62


def _no_frames(channels: int | None) -> np.ndarray:
    return np.zeros((0,) if channels is None else (0, channels), np.float32)


def _joined(pieces: list[Arrays]) -> Arrays:
    names = pieces[0] if pieces else ()
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in names}


class ArrayStream(ComponentStream):
    """A component's stream that works on NumPy arrays. A subclass writes `push`."""

    def __init__(self, component: Component) -> None:
        self.channels = {spec.name: spec.channels for spec in component.provides}
        if isinstance(component, Synth):
            self.channels = {SAMPLES: None}

    def push(self, signals: Arrays, is_last: bool) -> Arrays:
        """`process` and `finish`, on contiguous float32 with no batch axis.

        A signal with nothing new is left out, on the way in and on the way out.
        """
        raise NotImplementedError

    def merged(
        self, parts: Sequence[ComponentStream], latency_samples: int
    ) -> "ArrayStream | None":
        """Optional, for the last of a chain's new `parts`: one faster stream that does it all.

        It goes from samples to the same samples, no later. The parts' loops have already run.
        """
        return None

    def process(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return self._with_tensors(inputs, is_last=False)

    def finish(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return self._with_tensors(inputs, is_last=True)

    def _with_tensors(self, inputs: Mapping[str, Tensor], is_last: bool) -> dict[str, Tensor]:
        # What waits in a queue is copied, as the caller may write over its own.
        take = np.ascontiguousarray if is_last else partial(np.array, order="C")
        arrays = {
            name: take(values[0].float().numpy(force=True)) for name, values in inputs.items()
        }
        made, like = self.push(arrays, is_last), next(iter(inputs.values()))
        return {
            name: torch.from_numpy(made.get(name, _no_frames(channels))[None]).to(like)
            for name, channels in self.channels.items()
        }


class FrameStream(ArrayStream):
    """A stream that computes each frame as soon as all that the frame reads has come.

    Subclass it, and write `compute`. A frame reads `behind` and `ahead` samples of audio around its
    centre, and `ahead_frames` beyond its own of each feature. Outside the signal, audio is zero and
    features hold their last frame. A Synth's frame gives the samples from the centre of the frame
    before it up to its own.
    """

    def __init__(
        self,
        component: Component,
        sample_rate: int,
        frame_rate: int,
        *,
        behind: int = 0,
        ahead: int = 0,
        ahead_frames: Mapping[str, int] | None = None,
    ) -> None:
        super().__init__(component)
        self.sample_rate, self.frame_rate = sample_rate, frame_rate
        self.frame = 0
        """The number of the next frame to compute."""
        self.frame_count = _UNKNOWN
        """How many frames the signal has, once its end is known. A Synth computes one more."""
        self.behind, self._ahead = behind, ahead
        # A live block mostly completes one frame, and making even this array takes time.
        self._lone_centre = np.array([behind])
        self._is_synth = isinstance(component, Synth)
        self._audio_name = SAMPLES if isinstance(component, Analyzer) else None
        self._audio, self._audio_start = np.zeros(behind, np.float32), -behind
        self._features: Arrays = {}
        for spec in component.requires:
            if spec.frame_rate == sample_rate:
                self._audio_name = spec.name
            else:
                self._features[spec.name] = _no_frames(spec.channels)
        self._waits = tuple((name, (ahead_frames or {}).get(name, 0)) for name in self._features)
        self.latency_samples = self.delay_samples(dict.fromkeys(component.inputs, 0))

    def compute(self, audio: np.ndarray, centres: np.ndarray, features: Arrays) -> Arrays:
        """The outputs of the next frames, as contiguous float32 with no batch axis.

        `centres` holds each frame's index into `audio`. Features start at the first of them, and
        may go on past the last. Change none of these in place.
        """
        raise NotImplementedError

    def centre(self, frame: int) -> int:
        """The sample on which a frame is centred, counted from the start of the signal."""
        return frame * self.sample_rate // self.frame_rate

    def delay_samples(self, input_delays: Mapping[str, int]) -> int:
        hop = self.sample_rate / self.frame_rate
        waits = {name: math.ceil(frames * hop) for name, frames in self._waits}
        if self._audio_name:
            waits[self._audio_name] = self._ahead
        longest = max(input_delays[name] + wait for name, wait in waits.items())
        return longest + (math.ceil(hop) if self._is_synth else 0)

    def push(self, signals: Arrays, is_last: bool) -> Arrays:
        """Queue the new input, and compute every frame that it completes."""
        # In one piece, as each call of Python's costs a live stream a hundredth of its speed.
        features, rate, count = self._features, self.sample_rate, _UNKNOWN
        if audio_name := self._audio_name:
            if audio_name in signals:
                self._audio = np.concatenate((self._audio, signals[audio_name]))
            # The frames whose centre, rounded down, is `ahead` or more before the last sample.
            unreached = self._ahead - self._audio_start - len(self._audio)
            count = -(unreached * self.frame_rate // rate) - self.frame
        for name, ahead in self._waits:
            rows = features[name]
            if name in signals:
                new = signals[name]
                rows = features[name] = np.concatenate((rows, new)) if len(rows) else new
            if len(rows) - ahead < count:
                count = len(rows) - ahead
        if is_last:
            count = self._pad()
        pieces: list[Arrays] = []
        while count > 0:
            first, centres, some = self.frame, self._lone_centre, 1
            start = first * rate // self.frame_rate - self.behind
            if audio_name:
                self._audio, self._audio_start = self._audio[start - self._audio_start :], start
            if count > 1:
                some = min(count, _BATCH_FRAMES)
                centres = np.array([self.centre(first + n) - start for n in range(some)])
            outputs = self.compute(self._audio, centres, features)
            self.frame, count = first + some, count - some
            for name, _ in self._waits:
                features[name] = features[name][some:]
            if not (count or pieces):
                return outputs
            pieces.append(outputs)
        return _joined(pieces)

    def _pad(self) -> int:
        """Add what the last frames read beyond the end, and count the frames that are left."""
        length = self._audio_start + len(self._audio)
        count = 1 + length * self.frame_rate // self.sample_rate - self.frame
        count = min(map(len, self._features.values()), default=count)
        if count <= 0:
            return 0
        self.frame_count, wanted = self.frame + count, count + self._is_synth
        for name, ahead in self._waits:
            held = np.minimum(np.arange(wanted + ahead), count - 1)
            self._features[name] = self._features[name][held]
        if self._audio_name:
            missing = self.centre(self.frame + wanted) + self._ahead - length
            self._audio = np.pad(self._audio, (0, max(0, missing)))
        return wanted
