"""A synthetic voice that sings written scores, so that every note is known."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

RATE, FRAME_RATE = 16_000, 400
_FORMANTS_HZ = {
    "a": (730, 1090, 2440),
    "e": (530, 1840, 2480),
    "i": (300, 2290, 3010),
    "o": (500, 840, 2410),
    "u": (320, 870, 2240),
    "m": (250, 1100, 2300),
    "l": (330, 1200, 2700),
}
_WIDTHS_HZ = (110, 130, 180)
# Seconds, the voice's gain in dB, and the hiss. "-" is a dip of level on the same vowel.
_CONSONANTS = {
    "s": (0.09, -80, 0.25),
    "t": (0.06, -80, 0.05),
    "m": (0.07, -6, 0),
    "l": (0.05, -5, 0),
    "-": (0.06, -12, 0),
}


@dataclass(frozen=True)
class Written:
    """A note. Its consonant is sung before its time, as singers do. No pitch is a rest."""

    pitch: float | None
    seconds: float
    syllable: str = "a"
    scoop: float = 0.0
    """Semitones from which it slides in."""
    fall: float = 0.0
    """Semitones by which it slides out."""
    gain_db: float = 0.0
    coda: str = ""
    """A second vowel or a voiced consonant, on which it ends."""


@dataclass(frozen=True)
class Manner:
    vibrato_cents: float = 0.0
    vibrato_hz: float = 5.5
    vibrato_delay_seconds: float = 0.0
    slide_seconds: float = 0.08
    wander_cents: float = 5.0
    breath: float = 0.01


PLAIN = Manner()


def _smooth(values, seconds):
    return ndimage.gaussian_filter1d(values, seconds * FRAME_RATE, axis=0, mode="nearest")


def _wander(random, count, seconds):
    values = _smooth(random.standard_normal(count), seconds)
    return (values - values.mean()) / values.std()


def _voice(hz, formants_hz, gain, breath, hiss, random):
    frames = np.arange(len(hz) * RATE // FRAME_RATE) * FRAME_RATE / RATE

    def each_sample(values):
        return np.interp(frames, np.arange(len(values)), values)

    harmonics_hz = hz[:, None] * np.arange(1, 5000 // hz.min() + 1)
    weights = (harmonics_hz < 5000) * hz[:, None] / harmonics_hz
    for centre_hz, width_hz in zip(formants_hz.T[..., None], _WIDTHS_HZ, strict=True):
        weights *= centre_hz**2 / np.hypot(centre_hz**2 - harmonics_hz**2, width_hz * harmonics_hz)
    weights *= (gain / np.linalg.norm(weights, axis=1))[:, None]
    angle = 2 * np.pi * np.cumsum(each_sample(hz)) / RATE
    voice = sum(each_sample(own) * np.sin(k * angle) for k, own in enumerate(weights.T, 1))
    air = signal.lfilter([0.7, -0.6], 1, random.standard_normal(len(angle)))
    return (0.1 * (voice + air * each_sample(breath * gain + hiss + 1e-3))).astype(np.float32)


def sing(score, manner=PLAIN, seed=0):
    """The samples, each note's (start, end, pitch), and the sung pitch at `FRAME_RATE`."""
    random, score = np.random.default_rng(seed), [Written(None, 0.2), *score, Written(None, 0.2)]
    edges = np.round(np.cumsum([0, *(note.seconds for note in score)]) * FRAME_RATE).astype(int)
    pitch, ornament, depth, gain_db, hiss = np.zeros((5, edges[-1]))
    formants_hz, notes = np.zeros((edges[-1], 3)), []
    for before, note, start, end in zip([score[0], *score], score, edges, edges[1:], strict=False):
        if note.pitch is None:
            gain_db[start:end] = -80
            hiss[start + 40 : max(0, end - 40)] = 0.05 * (note.seconds > 0.3)  # a breath
            continue
        notes.append((start / FRAME_RATE, end / FRAME_RATE, note.pitch))
        consonant, seconds = note.syllable[:-1], np.arange(end - start) / FRAME_RATE
        lead_seconds, lead_db, lead_hiss = _CONSONANTS.get(consonant, (0, 0, 0))
        lead = round(min(lead_seconds, before.seconds / 3) * FRAME_RATE)
        held = start - lead // 2 if before.pitch else (start + edges[edges < start][-1]) // 2
        held *= len(notes) > 1
        pitch[held:], formants_hz[held:] = note.pitch, _FORMANTS_HZ[note.syllable[-1]]
        gain_db[start:end], own = note.gain_db, slice(start - lead, start)
        gain_db[own], hiss[own] = note.gain_db + lead_db, lead_hiss
        formants_hz[own] = _FORMANTS_HZ.get(consonant, formants_hz[start])
        if note.coda:
            closing = slice(end - round(min(0.2, note.seconds / 2) * FRAME_RATE), end)
            formants_hz[closing.start :] = _FORMANTS_HZ[note.coda]
            gain_db[closing] += _CONSONANTS.get(note.coda, (0, -2))[1]
        reach = min(0.15, note.seconds / 3)
        ornament[own] = -note.scoop
        ornament[start:end] = -note.scoop * np.cos(np.pi / 2 * np.minimum(seconds / reach, 1)) ** 2
        ornament[start:end] -= note.fall * np.maximum(1 - seconds[::-1] / reach, 0) ** 2
        delay = manner.vibrato_delay_seconds
        depth[start:end] = np.clip(seconds / delay - 0.5, 0, 1) if delay else 1
    rate_hz = manner.vibrato_hz * (1 + 0.04 * _wander(random, len(pitch), 0.2))
    swing = np.sin(2 * np.pi * (random.random() + np.cumsum(rate_hz) / FRAME_RATE))
    swing *= _smooth(depth, 0.03) * (1 + 0.1 * _wander(random, len(pitch), 0.2))
    # The difference of two smoothings prepares each step, and overshoots it.
    slid = 1.25 * _smooth(pitch, manner.slide_seconds / 4)
    slid -= 0.25 * _smooth(pitch, manner.slide_seconds / 1.7)
    unsteady = sum(_wander(random, len(pitch), seconds) for seconds in (0.02, 0.15)) / 2**0.5
    cents = manner.vibrato_cents * swing + manner.wander_cents * unsteady
    sung = slid + _smooth(ornament, 0.005) + cents / 100
    tremolo_db = swing * manner.vibrato_cents / 75 + _wander(random, len(pitch), 0.1)
    gain = _smooth(10 ** ((gain_db + tremolo_db) / 20), 0.008)
    hz, formants_hz = 440 * 2 ** ((sung - 69) / 12), _smooth(formants_hz, 0.012)
    samples = _voice(hz, formants_hz, gain, manner.breath, _smooth(hiss, 0.005), random)
    return samples, np.array(notes), sung


STYLES = ("lyrics", "legato", "vibrato", "runs", "repeats", "scoops")


def phrase(style, seed):
    """A random score and manner. The singer is off the piano's keys, errs, and drifts."""
    random = np.random.default_rng([seed, STYLES.index(style)])
    between, pick = random.uniform, random.choice
    beat = between(0.11, 0.16) if style == "runs" else between(0.2, 0.35)
    beats = {"runs": [1] * 7 + [4], "vibrato": [2, 2, 3, 4]}.get(style, [1, 1, 1, 2, 2, 4])
    steps = {"repeats": [0, 0, 0, 1], "runs": [1, 1, 1, 1, 2]}.get(style, [1, 1, 1, 1, 2, 3])
    consonants = {"lyrics": [*"stml", ""], "scoops": [*"stml"], "repeats": [*"stml-"]}
    tonic, drift, degree, way, vowel = between(42, 70), between(-0.04, 0.04), 4, 1, "a"
    score = []
    for index in range(16):
        consonant = pick(consonants.get(style, [""]))
        step = 0 if style == "lyrics" and consonant and random.random() < 0.25 else pick(steps)
        way *= -1 if random.random() < 0.25 or not 0 <= degree + way * step <= 10 else 1
        degree += way * step
        vowel = pick([*"aeiou"]) if consonant.isalpha() else vowel
        pitch = tonic + 12 * (degree // 7) + (0, 2, 4, 5, 7, 9, 11)[degree % 7] + drift * index
        scoop, fall = between(0.5, 3, 2) * (random.random(2) < (0.6, 0.3)) * (style == "scoops")
        pitch += random.normal(0, 0.05 if step == 0 else 0.1)
        seconds, gain_db = beat * pick(beats), random.normal(0, 1.5)
        coda = pick([*"miu", "", "", ""]) if style == "lyrics" and seconds > 0.4 else ""
        score.append(Written(pitch, seconds, consonant + vowel, scoop, fall, gain_db, coda))
        score += [Written(None, between(0.15, 0.6))] * (random.random() < 0.12)
    is_wide = style == "vibrato"
    return score, Manner(
        vibrato_cents=between(60, 150) if is_wide else between(0, 70),
        vibrato_hz=between(4, 8) if is_wide else between(4.5, 7),
        vibrato_delay_seconds=pick([0, 0.15]) if is_wide else between(0.15, 0.35),
        slide_seconds=between(0.05, 0.08 if style == "runs" else 0.2),
        wander_cents=between(5, 15),
        breath=between(0.01, 0.15),
    )
