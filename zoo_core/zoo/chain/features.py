"""Features, and the settings that they carry."""

from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from torch import Tensor

from zoo.base.errors import ZooError, unknown_name
from zoo.base.limits import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from zoo.io.audio import as_tensor
from zoo.io.feature_names import check_features_name
from zoo.io.files import StrPath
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
        self._tensors: dict[str, Tensor] = {}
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

    def copy(self) -> "Features":
        """A new mapping over the same tensors."""
        twin = Features(self, self.specs, self.sample_rate, self.length)
        twin.timecode_samples = self.timecode_samples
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
        features.timecode_samples = timecode
        return features
