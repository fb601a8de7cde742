"""The recordings of a voice that a user gives as `reference`."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from zoo import Audio, Option, ZooError, dsp, read_audio
from zoo.authoring import find_audio_files
from zoo.parts.analyzers import register_hz
from zoo_diffworld import chains
from zoo_diffworld.analysis.reference_cache import cached
from zoo_diffworld.analysis.voice_activity import voice_stretches
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE

REFERENCE = Option("reference", Path, None, "about 30 s of the target voice: a file or a folder")
MIN_SECONDS = 3
MIN_VOICED_SECONDS = 1
# More adds little, and every frame of the input is compared with every frame of it.
MAX_SECONDS = 120
_SILENT_PEAK = 1e-4


def recordings_register_hz(takes: Iterable[Mapping[str, Tensor]]) -> Tensor:
    """The register of a voice, from each take's `f0` (frames,) and `world_mel` (frames, bands)."""
    frames = ((take["f0"], timbre.level_db(take["world_mel"].float())) for take in takes)
    return register_hz(*map(torch.cat, zip(*frames, strict=True)))


@dataclass(frozen=True, eq=False)
class Reference:
    """A voice's recordings end to end: (1, time), (1, frames) and (1, frames, bands)."""

    samples: Tensor
    f0_hz: Tensor
    world_mel: Tensor

    @property
    def register_hz(self) -> float:
        """The median pitch of the voice, without its background."""
        return register_hz(self.f0_hz, timbre.level_db(self.world_mel)).item()


@dataclass(frozen=True)
class ReferenceFiles:
    """Where a reference lies. It is equal to another for as long as its files stay the same."""

    place: Path
    stamps: tuple[tuple[Path, int, int], ...]

    @classmethod
    def at(cls, source: str) -> "ReferenceFiles":
        """A file, or the recordings in a folder."""
        place = Path(source).expanduser()
        if not place.exists():
            raise ZooError(f"the reference {place} does not exist.")
        paths = find_audio_files(place) if place.is_dir() else [place]
        stamps = ((path.resolve(), path.stat().st_size, path.stat().st_mtime_ns) for path in paths)
        return cls(place, tuple(stamps))


def _sounding(samples: Tensor) -> Tensor:
    """Silence at the ends is no part of the voice, and does not count towards its length."""
    sounding = (samples.abs() >= _SILENT_PEAK).byte()
    start, end = int(sounding.argmax()), len(sounding) - int(sounding.flip(0).argmax())
    return samples[start : end if sounding.any() else 0]


def _voice_in(samples: Tensor, sample_rate: int, most_seconds: float, new_rate: int) -> Tensor:
    """The first stretches of voice in (time,), if any, end to end as (1, time) at `new_rate`."""
    pieces, wanted = [], most_seconds * sample_rate
    for piece in voice_stretches(samples, sample_rate):
        pieces.append(piece)
        if (wanted := wanted - len(piece)) <= 0:
            break
    if not pieces:
        return samples[None, :0]
    take = dsp.resample(torch.cat(pieces)[None], sample_rate, new_rate)
    # Takes recorded at different gains would pass for loud and soft sounds.
    return 0.05 * take / take.square().mean().sqrt().clamp(min=1e-9)


def _world_features(samples: Tensor, tracker: str) -> dict[str, Tensor]:
    found = chains.analyzer(CONVERSION_FRAME_RATE, tracker).analyze(Audio(samples, TRAINED_RATE))
    return {"f0": found["f0"], "world_mel": TRAINED_MEL.compress(found["envelope"])}


def reference_samples(files: ReferenceFiles, sample_rate: int = TRAINED_RATE) -> Tensor:
    """The voice in the takes end to end, (1, time) at that rate, each take at the same level."""
    takes, sounding_seconds, voice_seconds = [], 0.0, 0.0
    for path, _, _ in files.stamps:
        audio = read_audio(path)
        sounding = _sounding(audio.samples)
        takes.append(
            _voice_in(sounding, audio.sample_rate, MAX_SECONDS - voice_seconds, sample_rate)
        )
        sounding_seconds += len(sounding) / audio.sample_rate
        if (voice_seconds := voice_seconds + takes[-1].shape[1] / sample_rate) >= MAX_SECONDS:
            break
    if not sounding_seconds:
        raise ZooError(f"the reference {files.place} is silent. Give about 30 s of the voice.")
    if sounding_seconds < MIN_SECONDS:
        raise ZooError(
            f"the reference {files.place} is too short: {sounding_seconds:.2f} s of sound. "
            f"Give at least {MIN_SECONDS} s, and about 30 s for a good likeness."
        )
    if not voice_seconds:
        raise ZooError(
            f"the reference {files.place} holds no voice, only noise or a steady tone. "
            "Give about 30 s of speech or singing."
        )
    return torch.cat(takes, dim=1)[:, : MAX_SECONDS * sample_rate]


def check_voiced(files: ReferenceFiles, f0_hz: Tensor) -> None:
    """Refuse a reference whose pitch, at 100 frames a second, shows too little of a voice."""
    if (voiced := (f0_hz > 0).sum() / CONVERSION_FRAME_RATE) < MIN_VOICED_SECONDS:
        raise ZooError(
            f"the reference {files.place} holds only {voiced:.1f} s of voiced sound. "
            "Give about 30 s of speech or singing."
        )


@functools.lru_cache(maxsize=4)
def _analyzed(files: ReferenceFiles, tracker: str) -> Reference:
    samples = reference_samples(files)
    features = cached(samples, ("WORLD", tracker), lambda: _world_features(samples, tracker))
    check_voiced(files, features["f0"])
    return Reference(samples, features["f0"], features["world_mel"])


def read_reference(source: str, tracker: str = chains.CLASSICAL_TRACKER) -> Reference:
    """Analyze a file or a folder of one voice, once for as long as the files stay the same."""
    with torch.inference_mode(False), torch.no_grad():
        return _analyzed(ReferenceFiles.at(source), tracker)
