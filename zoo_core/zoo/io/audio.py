"""Audio in memory."""

import copy
import numbers
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from zoo.base.devices import can_read
from zoo.base.errors import ZooError
from zoo.base.limits import MAX_CHANNELS, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE, check_duration
from zoo.base.scratch import is_finite
from zoo.io.channels import Placement, check_channel_mode, mix_to_mono, stacked
from zoo.io.padding import Lengths, checked_lengths, padded, silenced


def as_tensor(values: Tensor | np.ndarray, label: str) -> Tensor:
    """A tensor as it is, or a copy of an array of any layout and byte order."""
    if isinstance(values, Tensor):
        return values
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu":
        found = values.dtype if isinstance(values, np.ndarray) else type(values).__name__
        raise ZooError(f"{label} must be a tensor or a NumPy array of numbers, not {found}.")
    return torch.from_numpy(np.array(values, values.dtype.newbyteorder("="), order="C"))


def require_finite(values: Tensor, label: str) -> None:
    """Refuse a tensor that holds NaN or infinity. `label` names it in the error.

    On a GPU and under `torch.compile` it does not look, because the host would have to wait.
    """
    if can_read(values) and not is_finite(values):
        raise ZooError(f"{label} holds NaN or infinite values.")


def checked_rate(sample_rate: int) -> int:
    """The sample rate as an int, once it is shown to be a whole number of Hz within the limits."""
    if (
        not isinstance(sample_rate, numbers.Real)
        or not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE
        or sample_rate % 1
    ):
        raise ZooError(
            f"the sample rate must be a whole number from {MIN_SAMPLE_RATE} to "
            f"{MAX_SAMPLE_RATE} Hz, not {sample_rate!r}."
        )
    return int(sample_rate)


class Audio:
    """Mono float32 `samples`, (time,) or (batch, time), at `sample_rate` Hz. Full scale is 1.

    `lengths` says how many samples of each row are its clip's. The rest is padding, which no model
    reads. Give them on the CPU, or the host must wait for the GPU to read them.
    """

    bit_depth: int | None = None
    """Of the file that it was read from, if that held whole numbers."""
    timecode_samples: int | None = None
    """Its start in samples since midnight, from a Broadcast WAV. A model passes it on."""
    placement: Placement | None = None
    """With `channels="keep"`, where the voice stood between the channels. A model passes it on."""
    rows_are_channels: bool = False
    """With `channels="each"`: the rows are one recording's channels, and not a batch of clips."""

    def __init__(
        self, samples: Tensor | np.ndarray, sample_rate: int, lengths: Lengths | None = None
    ) -> None:
        samples = as_tensor(samples, "samples")
        if not samples.is_floating_point():
            raise ZooError(
                f"samples must be floating point, not {samples.dtype}. "
                "Divide integer PCM by its full scale."
            )
        if samples.ndim not in (1, 2):
            raise ZooError(f"samples must be (time,) or (batch, time), not {tuple(samples.shape)}.")
        if samples.numel() == 0:
            raise ZooError("the audio holds no samples.")
        if samples.ndim == 2 and samples.shape[1] <= 2 and samples.shape[0] > 256:
            raise ZooError(
                f"samples of shape {tuple(samples.shape)} look like (time, channels). "
                "Mix them to mono, or transpose them to (batch, time)."
            )
        self.sample_rate: int = checked_rate(sample_rate)
        check_duration(samples.shape[-1] / self.sample_rate, "the audio")
        self.samples: Tensor = samples.float()
        self.lengths: Tensor | None = None
        """The samples of each clip (batch,), on the CPU. None if there is no padding."""
        own = self.samples
        if lengths is not None:
            if samples.ndim == 1:
                raise ZooError(
                    "lengths are for a batch, (batch, time). Cut one clip to its length."
                )
            counts = checked_lengths(lengths, samples.shape, "samples")
            self.lengths = torch.tensor(counts, device="cpu")
            own = silenced(own.detach(), counts) if can_read(own) else own
        require_finite(own, "the audio")

    @classmethod
    def from_clips(cls, clips: Sequence["Audio"]) -> "Audio":
        """One padded batch of clips that share a sample rate."""
        if not clips or not all(isinstance(clip, Audio) for clip in clips):
            raise ZooError("from_clips takes a list of one or more zoo.Audio.")
        if len(rates := sorted({clip.sample_rate for clip in clips})) > 1:
            raise ZooError(
                f"a batch has one sample rate, and these clips have {rates[0]} and {rates[1]} Hz. "
                "zoo.dsp.resample converts them."
            )
        rows = [own.samples for clip in clips for own in clip.clips()]
        return cls(padded(rows), rates[0], [len(row) for row in rows])

    @classmethod
    def from_channels(
        cls, samples: Tensor | np.ndarray, sample_rate: int, channels: str = "each"
    ) -> "Audio":
        """One recording (channels, time), as `read_audio` would give it with that `channels`."""
        check_channel_mode(channels)
        samples = as_tensor(samples, "samples")
        if samples.ndim != 2 or len(samples) > MAX_CHANNELS:
            raise ZooError(
                f"samples must be (channels, time), with up to {MAX_CHANNELS} channels, not "
                f"{tuple(samples.shape)}. Transpose them if they are (time, channels)."
            )
        checked = cls(samples, sample_rate)
        return of_recording(checked.samples.T[None], checked.sample_rate, channels)

    def to_channels(self) -> Tensor:
        """The samples (channels, time) that `write_audio` writes. A batch of clips is an error."""
        rows = torch.atleast_2d(self.samples)
        if len(rows) > 1 and not self.rows_are_channels:
            raise ZooError(
                f"a batch of {len(rows)} signals is not one recording. Write its clips(), or if "
                "its rows are channels, say so with zoo.Audio.from_channels(samples, sample_rate)."
            )
        rows = rows[:, : self.sample_counts()[0]]
        return rows if self.placement is None else self.placement.place(rows[0])[0].T

    @property
    def channel_count(self) -> int:
        """How many channels `to_channels` gives."""
        if self.placement is not None:
            return len(self.placement.gains)
        return len(self.sample_counts()) if self.rows_are_channels else 1

    def inherit(self, source: "Audio") -> "Audio":
        """Take over the timecode and the channels' layout of its `source`, and return self."""
        self.timecode_samples, self.placement = source.timecode_samples, source.placement
        self.rows_are_channels = source.rows_are_channels
        return self

    def clips(self) -> list["Audio"]:
        """Each row by itself, (time,), without its padding."""
        rows = torch.atleast_2d(self.samples).unbind()
        return [
            Audio(row[:length], self.sample_rate)
            for row, length in zip(rows, self.sample_counts(), strict=True)
        ]

    def sample_counts(self) -> tuple[int, ...]:
        """The length of each clip, with or without `lengths`."""
        shape = torch.atleast_2d(self.samples).shape
        if self.lengths is None:
            return (shape[1],) * shape[0]
        return checked_lengths(self.lengths, shape, "samples")  # either may have been replaced

    def to(self, device: str | torch.device, non_blocking: bool = False) -> "Audio":
        """The same audio on that device."""
        moved = copy.copy(self)
        moved.samples = self.samples.to(device, non_blocking=non_blocking)
        return moved

    @property
    def seconds(self) -> float:
        return self.samples.shape[-1] / self.sample_rate

    def __repr__(self) -> str:
        lengths = "" if self.lengths is None else f", lengths={list(self.sample_counts())}"
        return f"Audio(shape={tuple(self.samples.shape)}, sample_rate={self.sample_rate}{lengths})"


def of_recording(recording: Tensor, sample_rate: int, channels: str) -> Audio:
    """`Audio` of (1, time, channels), for one of `CHANNEL_MODES`."""
    if channels == "each":
        audio = Audio(stacked(recording[0].T), sample_rate)
        audio.rows_are_channels = True
    elif channels == "keep" and recording.shape[2] > 1:
        placement, voice = Placement.found_in(recording, sample_rate)
        audio = Audio(voice[0], sample_rate)
        audio.placement = placement
    else:
        audio = Audio(mix_to_mono(recording)[0], sample_rate)
    return audio
