"""Sung phrases whose notes are known without zoo, as rows of (start, end, MIDI pitch)."""

import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import parselmouth
import soundfile
import soxr
from scipy import ndimage, signal

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import singer

Array = np.ndarray
_STEP_SECONDS, _VIBRATO_STEPS = 0.005, 36
_MORAS = frozenset("aeiouN")
_RISING = {"scales": [0, 2, 4, 5, 7, 9, 11, 12, 14], "arpeggios": [0, 4, 7, 12]}


class Phrase(NamedTuple):
    samples: Array
    rate: int
    notes: Array


def _praat(samples: Array, rate: int) -> tuple[Array, Array]:
    """The times of the voiced frames, and their MIDI pitch."""
    found = parselmouth.Sound(samples.astype(float), rate).to_pitch(_STEP_SECONDS, 65, 1400)
    hz = found.selected_array["frequency"]
    return found.xs()[hz > 0], 69 + 12 * np.log2(hz[hz > 0] / 440)


def _with_pitch(spans: Iterable[tuple[float, float]], seconds: Array, pitch: Array) -> Array:
    """Each span that is voiced, with the median of Praat's pitch in it."""
    inside = [(span, pitch[(seconds >= span[0]) & (seconds < span[1])]) for span in spans]
    return np.array([(*span, np.median(own)) for span, own in inside if len(own) > 3])


def from_phones(path: Path) -> Phrase:
    """A song of PJS, where each vowel and each syllabic nasal of its labels is a note."""
    samples, rate = soundfile.read(path, dtype="float32")
    rows = (line.split() for line in path.with_suffix(".phones.tsv").read_text().splitlines())
    spans = [(float(start), float(end)) for start, end, phone in rows if phone in _MORAS]
    return Phrase(samples, rate, _with_pitch(spans, *_praat(samples, rate)))


def _aligned(pitch: Array, score: Array) -> tuple[float, list[int]]:
    """The least squared distance of the frames from the score, and each note's first frame."""
    sums = np.cumsum(np.minimum((pitch - score[:, None]) ** 2, 25), axis=1)
    best, entries = sums[0], []
    for own in sums[1:]:
        entries.append(best - own)
        best = own + np.minimum.accumulate(entries[-1])
    firsts = [len(pitch)]
    for entry in entries[::-1]:
        firsts.append(int(entry[: max(1, firsts[-1] - 1)].argmin()) + 1)
    return best[-1], [0, *firsts[:0:-1]]


def from_score(path: Path) -> Phrase:
    """A scale or an arpeggio of VocalSet, whose written notes are aligned with Praat's pitch."""
    samples, rate = soundfile.read(path, dtype="float32")
    seconds, pitch = _praat(samples, rate)
    rising = _RISING[path.name.split("_")[1]]
    score = np.array(rising + rising[-2::-1])
    # Vibrato is averaged out to find the notes. The sung pitches then take the written ones' place.
    smooth = ndimage.uniform_filter1d(ndimage.median_filter(pitch, 9), _VIBRATO_STEPS)
    tonics = np.median(pitch) - np.arange(0, 12, 0.1)
    _, firsts = min(_aligned(smooth, tonic + score) for tonic in tonics)
    for values in (smooth, smooth, pitch):
        sung = np.array([np.median(own) for own in np.split(smooth, firsts[1:])])
        _, firsts = _aligned(values, sung)
    edges = [*seconds[firsts], seconds[-1]]
    return Phrase(samples, rate, _with_pitch(itertools.pairwise(edges), seconds, pitch))


def exercises(folder: Path, singers: Iterable[str]) -> Iterator[Phrase]:
    """The whole scales and arpeggios of those singers. The rest are excerpts and long notes."""
    for name in singers:
        for path in sorted((folder / f"vocalset-{name}").glob("*.flac")):
            if path.name.split("_")[1] in _RISING and "Pitch" not in path.name:
                yield from_score(path)


def synthesized(style: str, seed: int) -> Phrase:
    samples, notes, _ = singer.sing(*singer.phrase(style, seed), seed)
    return Phrase(samples, singer.RATE, notes)


def _read_at(path: Path, rate: int) -> Array:
    return soxr.resample(*soundfile.read(path, dtype="float32"), rate)


def in_room(phrase: Phrase, response: Path) -> Phrase:
    echoes = _read_at(response, phrase.rate)
    echoes = echoes[max(0, np.abs(echoes).argmax() - 16) :] / np.linalg.norm(echoes)
    return phrase._replace(samples=signal.fftconvolve(phrase.samples, echoes))


def in_noise(phrase: Phrase, recording: Path, below_db: float) -> Phrase:
    noise = np.resize(_read_at(recording, phrase.rate), len(phrase.samples))
    gain = phrase.samples.std() / noise.std() / 10 ** (below_db / 20)
    return phrase._replace(samples=phrase.samples + gain * noise)
