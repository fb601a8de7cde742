"""Where to cut a take, so that it follows a time map and its waveform runs on through each cut."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from zoo.chain.edits.contour import FRAME_RATE
from zoo.chain.edits.outline import Outline

# The least jump, and the jump where there is no pitch. Several periods, repeated, would sound as an
# undertone. The second is long enough for a room's ringing, or the hum of the mains, to come again.
_REPEAT_SECONDS, _SKIP_SECONDS = (0.0025, 0.018), (0.006, 0.01)
_MIN_UNVOICED_SECONDS, _UNVOICED_SEARCH = 0.006, 0.35
_SEARCH_PERIODS, _MIN_COMPARED_SAMPLES = 0.2, 96
_MAX_FADE_JUMPS = 2.0
_NOISE_LIKENESS = 0.6
_ATTACK_WAIT_SECONDS = 0.02


class Splice(NamedTuple):
    """A crossfade to another place in the take. Times are in samples."""

    time: float
    """Its middle, in the result."""
    delay: float
    """How much later than in the take the sound comes after it."""
    longest_fade: float
    likeness: float
    """The correlation of the two sounds."""
    direction: int = 1
    """With -1 the take runs backwards after it, and would reach its start at the time `delay`."""


def _best_jump(
    samples: np.ndarray, centre: float, jump: float, search: float
) -> tuple[float, float]:
    """The lag near `jump` at which the take best repeats around `centre`, and how well it does."""
    least, most = int(jump - search) - 1, int(jump + search) + 2
    width = int(jump * math.ceil(_MIN_COMPARED_SAMPLES / jump) + 0.5)
    start = max(0, min(int(centre - (jump + width) / 2), len(samples) - width - most))
    if len(samples) < width + most or least < 1:
        return jump, 0.0
    piece = samples[start : start + width + most].astype(np.float64)
    early, late = piece[:width], piece[least:]
    # From one sample earlier, so that each difference is the energy of a whole window.
    energies = np.square(piece[least - 1 :]).cumsum()
    scores = np.correlate(late, early) / np.sqrt(energies[width:] - energies[:-width] + 1e-30)
    best = int(scores[1:-1].argmax()) + 1
    left, middle, right = scores[best - 1 : best + 2].tolist()
    if middle <= 0:
        return jump, 0.0
    shift = 0.0
    if middle > max(left, right) and left + right > -2 * middle:
        # A cosine through the three. A parabola would miss the peak of a bright sound.
        step = math.acos((left + right) / (2 * middle))
        shift = math.atan2(right - left, 2 * middle * math.sin(step)) / step if step else 0.0
    return least + best + shift, min(middle / math.sqrt(early.dot(early) + 1e-60), 1.0)


def plan_splices(
    samples: np.ndarray, sample_rate: int, outline: Outline, added_seconds: np.ndarray, length: int
) -> Iterator[Splice]:
    """The splices that make `length` samples, with each frame `added_seconds` later."""
    sign, hop = math.copysign(1, length - len(samples)), sample_rate / FRAME_RATE
    is_voiced, rooms = outline.hz > 0, outline.attack_frames * hop
    least, longest = sample_rate * np.array(_REPEAT_SECONDS if sign > 0 else _SKIP_SECONDS)
    unvoiced = (rooms / 4).clip(_MIN_UNVOICED_SECONDS * sample_rate, longest)
    periods = np.divide(sample_rate, outline.hz, out=unvoiced, where=is_voiced)
    jumps = np.minimum(periods * np.ceil(least / periods), max(1, len(samples) / 4))
    searches = np.where(is_voiced, _SEARCH_PERIODS, _UNVOICED_SEARCH) * np.minimum(periods, jumps)
    # A splice is due where the map has run half a jump ahead, but waits for an attack to pass.
    waits = jumps / 2 + (rooms < jumps + hop) * _ATTACK_WAIT_SECONDS * sample_rate
    due = np.maximum.accumulate(sign * added_seconds * sample_rate - waits)
    places = (np.arange(len(due)) + 0.5) * hop
    done, time, earliest, total = 0.0, 0.0, 0.0, abs(length - len(samples))
    while done < total:
        centre = max(float(np.interp(done, due, places)), earliest)
        frame = min(int(centre / hop), len(due) - 1)
        wanted = jumps.item(frame)
        latest = len(samples) - 1.5 * wanted
        centre = max(wanted, min(centre, latest))
        jump, likeness = _best_jump(samples, centre, wanted, searches.item(frame))
        if jump >= total - done:
            # The result ends as the take does. This jump is no whole period, so it comes late.
            centre, jump, likeness = latest, total - done, 1.0
        is_noise = sign > 0 and likeness < _NOISE_LIKENESS and not is_voiced[frame]
        time = max(centre + sign * (done + jump / 2), time + jump * (0.75 if is_noise else 0.25))
        done, earliest = done + jump, centre + (1.25 * jump if sign < 0 else 0)
        if is_noise:
            # Noise that came twice would have a pitch. Backwards, it is as good as new noise.
            yield Splice(time - jump / 2, centre + time, jump / 2, 0.0, -1)
            time += jump / 2
            yield Splice(time, done, jump / 2, 0.0)
            continue
        # Neither side of a crossfade may reach an attack, which would sound twice, or an end.
        room = min(rooms.item(frame), centre, len(samples) - centre) - (jump + hop) / 2
        fade = min(_MAX_FADE_JUMPS * wanted, max(2 * room, wanted / 2))
        yield Splice(time, sign * done, fade, likeness)
