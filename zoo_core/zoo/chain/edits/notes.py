"""The notes that were sung.

With its vibrato taken out, each voiced stretch is cut where the pitch steps or a syllable starts.
Then the pieces that are only a consonant, a scoop, a slide or a fall join the note that they serve.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from zoo.chain.edits.contour import FRAME_RATE, Contour, pitch_of
from zoo.chain.edits.frames import moving_max, runs_of, shifted
from zoo.chain.edits.plateaus import MIN_FRAMES, plateau_edges
from zoo.chain.edits.syllables import sonority_db, syllable_strength
from zoo.chain.edits.vibrato import without_vibrato
from zoo.chain.edits.voicing import sung_frames

_SECTION_FRAMES = 60 * FRAME_RATE
# A frame counts for half when it glides this fast, or lies this far under its neighbours.
_GLIDE_SEMITONES_PER_SECOND, _WEAK_DB = 15.0, 8.0
_CUT_COST, _STAIR_GAIN, _SYLLABLE_STRENGTH = 2.75, 0.7, 2.7
_TREAD_FRAMES = (7, 18)
_DRIFT_SEMITONES, _DRIFT_FRAMES = 0.5, 40
_CONSONANT_FRAMES, _CONSONANT_DB, _KEPT_CONSONANT_FRAMES = 20, 5.0, 6
_CONSONANT_DIP_DB = 2.0
_CLOSING_FRAMES, _CLOSING_DB = 30, 4.0
# How many frames' worth of steady pitch a piece needs to be a note, by what else it could be.
_SCOOP_FRAMES, _ATTACK_FRAMES, _SLIDE_FRAMES, _FALL_FRAMES = 19.0, 4.0, 5.5, 3.3
_WIDEST_SCOOP_SEMITONES, _STEADY_SEMITONES = 4, 0.4
_LONE_FRAMES, _LONE_STEADY_FRAMES = 8, 2.0
_RUN_FRAMES, _STEP_REACH_FRAMES = 30, 16
_SETTLED_SEMITONES = 0.25
_CYCLE_FRAMES = 36  # of a vibrato at 5.5 Hz
_CENTRE_SEMITONES, _CENTRE_SKEW = 0.8, 0.7


@dataclass(frozen=True)
class Note:
    """A sung note. It starts with its vowel, or halfway through the slide from the note before."""

    start_seconds: float
    end_seconds: float
    pitch: float
    """Its centre, as a MIDI number with a fraction: 69.5 is 50 cents above A4."""


def _bell(distance: np.ndarray) -> np.ndarray:
    return 1 / (1 + distance**2)


def _stair(pitch: np.ndarray) -> np.ndarray:
    """From 0 to 1, how clearly a frame lies between two level treads, as in a run and no swing."""
    near, far = _TREAD_FRAMES
    spread = moving_max(pitch, near, far) + moving_max(-pitch, near, far)
    level = _bell(np.maximum(spread, shifted(spread, -near - far)) / _STEADY_SEMITONES)
    return level * np.minimum(np.abs(shifted(pitch, near) - shifted(pitch, -near)), 1) ** 2


class _Section:
    """A stretch of the take, with what tells its notes apart. Edges are frames within it."""

    def __init__(self, contour: Contour, is_sung: np.ndarray) -> None:
        known = np.flatnonzero(is_sung & (contour.hz > 0))
        self.pitch = pitch = np.interp(np.arange(len(is_sung)), known, pitch_of(contour.hz[known]))
        self.line, vibrato = without_vibrato(pitch, is_sung)
        self.sonority_db = sonority_db(contour)
        self.syllable = syllable_strength(contour, vibrato)
        slope = (shifted(pitch, 3) - shifted(pitch, -3)) * FRAME_RATE / 6
        steady = np.where(vibrato > 0, 1, _bell(slope / _GLIDE_SEMITONES_PER_SECOND))
        nearby_db = moving_max(np.where(is_sung, self.sonority_db, -np.inf), -20, 20)
        strong = _bell((nearby_db - self.sonority_db) / _WEAK_DB)
        # A swing is steadiest at its ends, so steadiness says less of a centre than of a note.
        self.weights, self.centre_weights = strong * steady, strong * steady**0.3
        step = np.abs(shifted(pitch, 5) - shifted(pitch, -5))
        self.cut_costs = _CUT_COST - self.syllable - step / (step + 1)
        self.cut_costs -= _STAIR_GAIN * _stair(pitch) * (vibrato == 0)

    def centre(self, start: int, end: int) -> float:
        """A mean about the median, under a window that leaves out the way in and the way out."""
        line = self.line[start:end]
        window = np.sin(np.pi * (np.arange(0.5, len(line)) / len(line)) ** _CENTRE_SKEW)
        weights, order = self.centre_weights[start:end] * window, line.argsort()
        sums = weights[order].cumsum()
        median = line[order[sums.searchsorted(sums[-1] / 2)]]
        weights *= _bell((line - median) / _CENTRE_SEMITONES) ** 2
        return float(weights @ line / weights.sum())

    def heard_pitch(self, start: int, end: int) -> float:
        """The pitch of a note's middle, held near its centre in case it never settles.

        Each of three medians is misled by another kind of swing, so the one between counts.
        """
        margin, centre = (end - start) // 5, self.centre(start, end)
        line, sung = (own[start + margin : end - margin] for own in (self.line, self.pitch))
        cycle = np.full(_CYCLE_FRAMES, 1 / _CYCLE_FRAMES)
        cycles = np.convolve(sung, cycle, "valid") if len(sung) >= len(cycle) else sung
        middle = sorted(float(np.median(own)) for own in (line, sung, cycles))[1]
        return min(max(middle, centre - _SETTLED_SEMITONES), centre + _SETTLED_SEMITONES)

    def _is_syllable(self, edge: int) -> bool:
        return self.syllable[edge] >= _SYLLABLE_STRENGTH

    def _without_drift(self, edges: list[int]) -> list[int]:
        """A long note that sags fits two levels better than one, but has no step between them."""
        kept = edges[:1]
        for edge, end in itertools.pairwise(edges[1:]):
            if (
                self._is_syllable(edge)
                or abs(
                    self.centre(max(kept[-1], edge - _DRIFT_FRAMES), edge)
                    - self.centre(edge, min(end, edge + _DRIFT_FRAMES))
                )
                >= _DRIFT_SEMITONES
            ):
                kept.append(edge)
        return [*kept, edges[-1]]

    def _without_consonant(self, edges: list[int]) -> list[int]:
        if len(edges) > 2 and (length := edges[1] - edges[0]) < _CONSONANT_FRAMES:
            start, vowel = edges[:2]
            rise_db = self.sonority_db[vowel : vowel + MIN_FRAMES].mean()
            rise_db -= self.sonority_db[start:vowel].mean()
            if length < MIN_FRAMES or rise_db > _CONSONANT_DB:
                return [max(start, vowel - _KEPT_CONSONANT_FRAMES), *edges[2:]]
        return edges

    def _is_consonant(self, start: int, end: int) -> bool:
        """Whether a piece is brief, and weaker than the vowels on both sides."""
        sides = self.sonority_db[:start][-MIN_FRAMES:], self.sonority_db[end:][:MIN_FRAMES]
        dip_db = min(side.mean() for side in sides) - self.sonority_db[start:end].mean()
        return end - start < _CONSONANT_FRAMES and dip_db > _CONSONANT_DIP_DB

    def _needless_edge(self, edges: list[int], centres: list[float], index: int) -> int | None:
        """If a piece is too unsteady for a note, the edge that parts it from its own."""
        start, end = edges[index : index + 2]
        opens = index == 0 or self._is_syllable(start)
        closes = index == len(centres) - 1 or self._is_syllable(end)
        if closes and 0 < index < len(centres) - 1 and self._is_consonant(start, end):
            return index
        if opens and closes:
            return None
        off = self.line[start:end] - centres[index]
        steady_frames = self.weights[start:end] @ _bell(off / _STEADY_SEMITONES)
        if closes:
            return index if steady_frames < _FALL_FRAMES else None
        step = centres[index + 1] - centres[index]
        if opens:
            later = edges[index + 2]
            is_in_run = (
                later - end < _RUN_FRAMES and later != edges[-1] and not self._is_syllable(later)
            )
            may_scoop = 0 < step < _WIDEST_SCOOP_SEMITONES and not is_in_run
            least = _SCOOP_FRAMES if may_scoop else _ATTACK_FRAMES
            return index + 1 if steady_frames < least else None
        is_nearer_next = abs(step) < abs(centres[index] - centres[index - 1])
        return index + is_nearer_next if steady_frames < _SLIDE_FRAMES else None

    def _without_ornaments(self, edges: list[int]) -> tuple[list[int], list[float]]:
        edges, index = list(edges), 0
        centres = [self.centre(*span) for span in itertools.pairwise(edges)]
        while index < len(centres):
            if (needless := self._needless_edge(edges, centres, index)) is None:
                index += 1
                continue
            del edges[needless], centres[needless]
            index = needless - 1
            centres[index] = self.centre(*edges[index : index + 2])
        return edges, centres

    def _at_midpoints(self, edges: list[int], centres: list[float]) -> list[int]:
        """With each edge of a slur where the pitch passes halfway between its two notes."""
        moved = edges[:1]
        for edge, end, before, after in zip(
            edges[1:], edges[2:], centres, centres[1:], strict=False
        ):
            first = max(moved[-1] + MIN_FRAMES // 2, edge - _STEP_REACH_FRAMES)
            last = min(end - MIN_FRAMES // 2, edge + _STEP_REACH_FRAMES)
            if self._is_syllable(edge) or first >= last:
                moved.append(edge - 1)
            else:
                past = (self.pitch[first:last] - (before + after) / 2) * (after - before)
                moved.append(first + int(past.cumsum().argmin()) + 1)
        return [*moved, edges[-1]]

    def _vowel_end(self, start: int, end: int) -> int:
        """Where the next syllable's consonant begins, if there is one. Its pitch is no note's."""
        if not self._is_syllable(end + 1):
            return end
        closing_db = self.sonority_db[max((start + end) // 2, end - _CLOSING_FRAMES) : end]
        return end - int((closing_db[::-1] > closing_db.max() - _CLOSING_DB).argmax())

    def spans(self, start: int, end: int) -> list[tuple[int, int]]:
        """The notes of one voiced stretch."""
        own = slice(start, end)
        if end - start < _LONE_FRAMES or self.weights[own].sum() < _LONE_STEADY_FRAMES:
            return []
        found = plateau_edges(self.line[own], self.weights[own], self.cut_costs[own])
        edges = self._without_consonant(self._without_drift([start + edge for edge in found]))
        edges = self._at_midpoints(*self._without_ornaments(edges))
        ends = [self._vowel_end(*span) for span in itertools.pairwise(edges[:-1])]
        return list(zip(edges, [*ends, end], strict=False))


def _sections(is_sung: np.ndarray) -> Iterator[slice]:
    """Stretches of up to a minute, which end in a rest if there is one."""
    start = 0
    while (end := start + _SECTION_FRAMES) < len(is_sung):
        end -= int(is_sung[end : start + _SECTION_FRAMES // 2 : -1].argmin())
        yield slice(start, end)
        start = end
    yield slice(start, len(is_sung))


def find_notes(contour: Contour) -> list[Note]:
    """The notes in the order of their times. No two overlap."""
    is_sung, notes = sung_frames(contour), list[Note]()
    for own in _sections(is_sung):
        part = Contour(contour.hz[own], contour.level_db[own], contour.bands_db[own])
        if not part.hz[is_sung[own]].any():
            continue
        section = _Section(part, is_sung[own])
        for start, end in (
            span for run in runs_of(is_sung[own]).tolist() for span in section.spans(*run)
        ):
            seconds = (own.start + start) / FRAME_RATE, (own.start + end) / FRAME_RATE
            note = Note(*seconds, section.heard_pitch(start, end))
            is_cut_off = start == 0 and notes and notes[-1].end_seconds == note.start_seconds
            if is_cut_off and abs(notes[-1].pitch - note.pitch) < _DRIFT_SEMITONES:
                note = replace(notes.pop(), end_seconds=note.end_seconds)
            notes.append(note)
    return notes
