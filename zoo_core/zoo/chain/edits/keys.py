"""Keys: reading one's name, finding a take's, and stepping through its scale."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zoo.base.errors import ZooError
from zoo.chain.edits.notes import Note

TONICS = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
SCALES = {
    "major": (0, 2, 4, 5, 7, 9, 11),
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "harmonic minor": (0, 2, 3, 5, 7, 8, 11),
    "melodic minor": (0, 2, 3, 5, 7, 9, 11),
    "dorian": (0, 2, 3, 5, 7, 9, 10),
    "phrygian": (0, 1, 3, 5, 7, 8, 10),
    "lydian": (0, 2, 4, 6, 7, 9, 11),
    "mixolydian": (0, 2, 4, 5, 7, 9, 10),
    "locrian": (0, 1, 3, 5, 6, 8, 10),
    "major pentatonic": (0, 2, 4, 7, 9),
    "minor pentatonic": (0, 3, 5, 7, 10),
    "blues": (0, 3, 5, 6, 7, 10),
    "chromatic": tuple(range(12)),
}
"""Semitones above the tonic."""
STANDARD_A4_HZ = 440.0
_OTHER_NAMES = {
    **dict.fromkeys(("", "maj", "ionian"), "major"),
    **dict.fromkeys(("m", "min", "natural minor", "aeolian"), "minor"),
    **dict.fromkeys(("pentatonic", "pentatonic major"), "major pentatonic"),
    "pentatonic minor": "minor pentatonic",
}
# Thirds and fifths are counted in a scale of seven notes.
_FULL_SCALES = {"major pentatonic": "major", "minor pentatonic": "minor", "blues": "minor"}
_NAME = re.compile(r"([a-g]) ?(#|♯|sharp|♭|flat|b(?!lues))? ?(.*)")
_SHARPS = ("#", "♯", "sharp")
# How well each degree fits a key, as listeners rated it (Krumhansl and Kessler, 1982).
_PROFILES = {
    "major": (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88),
    "minor": (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17),
    "harmonic minor": (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17),
}
# Against the misfit, which is the mean square of the notes' moves in semitones. These only choose
# between keys and reference pitches that fit about as well.
_PROFILE_WEIGHT, _RARE_SCALE_COST, _OFFSET_COST = 0.004, 0.006, 0.01
_LONGEST_SAY_SECONDS = 1.0
_OFFSETS = np.arange(-50, 50) / 100


@dataclass(frozen=True)
class Key:
    """A scale on a tonic, in equal temperament. Pitches are MIDI numbers, with 69 at 440 Hz."""

    tonic: int
    scale: str
    a4_hz: float = STANDARD_A4_HZ

    def __str__(self) -> str:
        return self.scale if self.is_chromatic else f"{TONICS[self.tonic]} {self.scale}"

    @property
    def is_chromatic(self) -> bool:
        return self.scale == "chromatic"

    @property
    def _origin(self) -> float:
        return self.tonic + 12 * np.log2(self.a4_hz / STANDARD_A4_HZ)

    def degrees(self, pitch: np.ndarray) -> np.ndarray:
        """The nearest note of the scale to each pitch, counted in steps of the scale."""
        steps = np.array([*SCALES[self.scale], 12])
        octaves, within = np.divmod(pitch - self._origin, 12)
        nearest = np.searchsorted((steps[1:] + steps[:-1]) / 2, within)
        return octaves.astype(int) * (len(steps) - 1) + nearest

    def pitch_of(self, degrees: np.ndarray) -> np.ndarray:
        """The inverse of `degrees`."""
        octaves, within = np.divmod(degrees, len(SCALES[self.scale]))
        return self._origin + 12 * octaves + np.array(SCALES[self.scale])[within]

    def nearest(self, pitch: np.ndarray) -> np.ndarray:
        """The nearest note of the scale to each pitch."""
        return self.pitch_of(self.degrees(pitch))

    def interval_semitones(self, pitch: np.ndarray, interval: int) -> np.ndarray:
        """How far each pitch moves by an interval of the key: 3 is a third up, -6 a sixth down."""
        key = Key(self.tonic, _FULL_SCALES.get(self.scale, self.scale), self.a4_hz)
        steps = interval - 1 if interval > 0 else interval + 1
        # Whole semitones, so that a voice is as sharp or as flat as the lead.
        own = Key(self.tonic, "chromatic", self.a4_hz).nearest(pitch)
        return key.pitch_of(key.degrees(pitch) + steps) - own


def note_name(number: int) -> str:
    """Of a MIDI number: 60 is "C4"."""
    return f"{TONICS[number % 12]}{number // 12 - 1}"


def named_key(name: str, a4_hz: float = STANDARD_A4_HZ) -> Key:
    """Read a name such as "A minor", "F#m", "Bb", "d-dorian" or "chromatic"."""
    words = " ".join(re.sub(r"[-_]", " ", name).split())
    if words.lower() == "chromatic":
        return Key(0, "chromatic", a4_hz)
    # In chord symbols, M is major and m is minor. In capitals throughout, AM could be either.
    if re.fullmatch(r"[A-G][#b♯♭]? ?M", words):
        raise ZooError(f"the key {name!r} could be major or minor. Write that word out.")
    if found := _NAME.fullmatch(words.lower()):
        letter, accidental, scale = found.groups()
        tonic = TONICS.index(letter.upper()) + (1 if accidental in _SHARPS else -bool(accidental))
        if (scale := _OTHER_NAMES.get(scale, scale)) in SCALES:
            return Key(tonic % 12, scale, a4_hz)
    raise ZooError(
        f'no key {name!r}. Give auto, chromatic, or a tonic and a scale, as in "F# minor". '
        f"The scales are {', '.join([*SCALES][:-1])}."
    )


def find_key(notes: Sequence[Note], a4_hz: float | None = None) -> Key:
    """The major or minor key, and unless it is given the reference pitch, that move `notes` least.

    Of keys that hold the same notes, it takes the one whose main degrees are sung most.
    """
    pitch = np.array([note.pitch for note in notes])
    seconds = [min(note.end_seconds - note.start_seconds, _LONGEST_SAY_SECONDS) for note in notes]
    # A cent a bin, so that the search takes no longer for a long take.
    shares = np.bincount(np.round(100 * pitch).astype(int) % 1200, seconds, 1200) / sum(seconds)
    offsets = _OFFSETS if a4_hz is None else np.array([12 * np.log2(a4_hz / STANDARD_A4_HZ)])
    places = np.round(100 * (np.arange(12)[:, None] + offsets)).astype(int)
    above_tonic, semitones = (
        shares[(places[..., None] + np.arange(1200)) % 1200],
        np.arange(1200) / 100,
    )
    costs = []
    for scale, profile in _PROFILES.items():
        nearest = Key(0, scale).nearest(semitones)
        ratings = ((np.array(profile) - np.mean(profile)) / np.std(profile))[
            nearest.astype(int) % 12
        ]
        cost = above_tonic @ ((semitones - nearest) ** 2 - _PROFILE_WEIGHT * ratings)
        costs.append(cost + _OFFSET_COST * offsets**2 + _RARE_SCALE_COST * ("harmonic" in scale))
    row, tonic, column = np.unravel_index(np.argmin(costs), np.shape(costs))
    found_hz = round(STANDARD_A4_HZ * 2 ** (float(offsets[column]) / 12), 1)
    return Key(int(tonic), [*_PROFILES][row], a4_hz or found_hz)
