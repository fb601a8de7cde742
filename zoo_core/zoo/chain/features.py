"""Features, and the settings that they carry."""

import math
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo.base.errors import ZooError, unknown_name
from zoo.base.limits import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from zoo.io.audio import as_tensor
from zoo.io.feature_names import check_features_name
from zoo.io.files import StrPath
from zoo.io.padding import Lengths, checked_lengths
from zoo.io.tensor_files import read_versioned, write_tensors
from zoo.io.timecode import is_timecode

FORMAT_VERSION = 1


@dataclass(frozen=True)
class FeatureSpec:
    """What a feature is, and how it was computed.

    Its tensor is (batch, frames, channels), or (batch, frames) when `channels` is None. Frame `i`
    is centred at `i / frame_rate` seconds. `settings` holds JSON scalars.
    """

    name: str
    unit: str
    frame_rate: Fraction
    channels: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def mismatch(self, needed: "FeatureSpec", needer: str) -> str | None:
        """Why this feature cannot serve as `needed`, which names only the settings that matter."""
        if self is needed:
            return None
        ours, theirs = self._fields(), needed._fields()
        for key, value in theirs.items():
            if ours.get(key) != value:
                return (
                    f"{self.name} was computed with {key} {_show(ours.get(key))}, "
                    f"but {needer} needs {_show(value)}."
                )
        return None

    def _fields(self) -> dict[str, Any]:
        shape = {"unit": self.unit, "frame_rate": self.frame_rate, "channels": self.channels}
        return {**self.settings, **shape}


def _show(value: Any) -> str:
    return f"{float(value):g}" if isinstance(value, Fraction) else repr(value)


class Features(MutableMapping[str, Tensor]):
    """Tensors by name, with their `specs`, and the rate and length of the audio they describe.

    Features of unbatched audio have no batch axis. Assigning to a name keeps its spec.
    Those of a padded batch have `lengths`.
    """

    def __init__(
        self,
        tensors: Mapping[str, Tensor | np.ndarray],
        specs: Mapping[str, FeatureSpec],
        sample_rate: int,
        length: int | None = None,
    ) -> None:
        self.specs = dict(specs)
        self.sample_rate = sample_rate
        self.length = length
        self.timecode_samples: int | None = None
        self.audio_lengths: tuple[int, ...] | None = None
        """The samples of each clip, if a padded batch was analyzed."""
        self._tensors: dict[str, Tensor] = {}
        self._padding: dict[str, tuple[int, tuple[int, ...]]] = {}
        """For each feature: the frames that it had in all, and those of each clip."""
        for name, values in tensors.items():
            self[name] = values

    def __getitem__(self, name: str) -> Tensor:
        return self._tensors[name]

    def __setitem__(self, name: str, values: Tensor | np.ndarray) -> None:
        if name not in self.specs:
            raise unknown_name("feature", name, self.specs)
        self._tensors[name] = as_tensor(values, name)

    def __delitem__(self, name: str) -> None:
        del self._tensors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tensors)

    def __len__(self) -> int:
        return len(self._tensors)

    def __repr__(self) -> str:
        shapes = ", ".join(f"{name}={tuple(values.shape)}" for name, values in self.items())
        return f"Features({shapes})"

    @property
    def lengths(self) -> Tensor | None:
        """The frames of each clip (batch,) in the first feature, on the CPU, or None if unpadded.

        Assign it after a change to the number of frames. A mapping gives each feature's own.
        """
        if not self._padding:
            return None
        return torch.tensor(self.frame_counts(self._first()), device="cpu")

    @lengths.setter
    def lengths(self, given: Lengths | Mapping[str, Lengths] | None) -> None:
        padding: dict[str, tuple[int, tuple[int, ...]]] = {}
        if given is not None:
            known = given if isinstance(given, Mapping) else {self._first(): given}
            for name, lengths in known.items():
                if name not in self:
                    raise unknown_name("feature", name, self)
                shape = self._batch_shape(name)
                padding[name] = shape[1], checked_lengths(lengths, shape, f"frames of {name}")
        self._padding, self.audio_lengths = padding, None

    @property
    def is_padded(self) -> bool:
        """Whether it has `lengths`."""
        return bool(self._padding)

    def frame_counts(self, name: str) -> tuple[int, ...]:
        """How many frames of a batched feature are each clip's own, with or without `lengths`."""
        batch, frames = self._batch_shape(name)
        if not self._padding:
            return (frames,) * batch
        known = name if name in self._padding else next(iter(self._padding))
        total, counts = self._padding[known]
        if batch != len(counts) or (known == name and frames != total):
            raise ZooError(
                f"{name} has {batch} rows of {frames} frames, and lengths were given for "
                f"{len(counts)} of {total}. Assign the new ones to features.lengths."
            )
        ratio = self.specs[name].frame_rate / self.specs[known].frame_rate
        return tuple(min(frames, math.ceil(count * ratio)) for count in counts)

    def _first(self) -> str:
        if not self:
            raise ZooError("lengths need a feature whose frames they count.")
        return next(name for name in self.specs if name in self)

    def _batch_shape(self, name: str) -> tuple[int, ...]:
        shape, channels = tuple(self[name].shape), self.specs[name].channels
        if len(shape) != (2 if channels is None else 3) or shape[2:] not in ((), (channels,)):
            axes = "batch, frames" if channels is None else f"batch, frames, {channels}"
            raise ZooError(f"for clips that differ, {name} must be ({axes}), not {shape}.")
        return shape[:2]

    def to(self, *target: Any, **named: Any) -> "Features":
        """A new mapping on that device or in that dtype, as `Tensor.to`. Integers stay integers."""
        twin = self.copy()
        for name, values in self.items():
            moved = values.to(*target, **named)
            is_kept = moved.is_floating_point() == values.is_floating_point()
            twin[name] = moved if is_kept else values.to(moved.device)
        return twin

    def copy(self) -> "Features":
        """A new mapping over the same tensors."""
        twin = Features(self, self.specs, self.sample_rate, self.length)
        twin.timecode_samples = self.timecode_samples
        twin.audio_lengths, twin._padding = self.audio_lengths, self._padding
        return twin

    __copy__ = copy

    def save(self, path: StrPath) -> None:
        """Write a safetensors file, which `Features.load` and `zoo synth` read."""
        check_features_name(path)
        specs = {
            name: {
                "unit": spec.unit,
                "frame_rate": spec.frame_rate.as_integer_ratio(),
                "channels": spec.channels,
                "settings": dict(spec.settings),
            }
            for name, spec in self.specs.items()
        }
        header = {
            "kind": "features",
            "format_version": FORMAT_VERSION,
            "sample_rate": self.sample_rate,
            "length": self.length,
            "timecode_samples": self.timecode_samples,
            "specs": specs,
        }
        if self._padding:
            header["lengths"] = {name: self.frame_counts(name) for name in self}
            header["audio_lengths"] = self.audio_lengths
        write_tensors(path, self, header)

    @classmethod
    def load(cls, path: StrPath) -> "Features":
        """Read a file that `save` or `zoo analyze` wrote."""
        tensors, header = read_versioned(path, "features", FORMAT_VERSION, use_scratch=True)
        try:
            specs = {
                name: FeatureSpec(
                    name,
                    spec["unit"],
                    Fraction(*spec["frame_rate"]),
                    spec["channels"],
                    dict(spec["settings"]),
                )
                for name, spec in header["specs"].items()
            }
            rate, length = header["sample_rate"], header["length"]
            if type(rate) is not int or not MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE:
                raise ValueError(f"sample_rate {rate!r}")
            if length is not None and (type(length) is not int or length < 1):
                raise ValueError(f"length {length!r}")
            timecode = header.get("timecode_samples")
            if timecode is not None and not is_timecode(timecode):
                raise ValueError(f"timecode_samples {timecode!r}")
        except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError) as error:
            raise ZooError(f"{path} has a damaged header ({error!r}).") from error
        features = cls(tensors, specs, rate, length)
        features.lengths = header.get("lengths")
        if features.lengths is not None and header.get("audio_lengths") is not None:
            shape = len(features.lengths), length or 0
            features.audio_lengths = checked_lengths(header["audio_lengths"], shape, "samples")
        features.timecode_samples = timecode
        return features
