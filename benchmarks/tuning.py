"""How well tuning works: `python benchmarks/tuning.py MODEL [TAKE...] [--key K] [--a4-hz HZ]`.

Praat measures the pitch before and after, over the notes that `zoo.notes` finds in each take.
With no takes, it tunes synthesized phrases whose notes are known.
"""

import argparse
import itertools
import sys
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import parselmouth
import torch
from scipy import signal

import zoo
from zoo.chain.edits.keys import Key, named_key
from zoo.evaluation.naturalness import NaturalnessJudge

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import singer

_SEEDS, _STEADY_CENTS = range(200, 204), 25
_SECONDS, _FRAME_RATE = 7.68, 200
_SHORTEST_NOTE_SECONDS, _SHORTEST_VIBRATO_SECONDS, _LEAST_VIBRATO_CENTS = 0.15, 0.6, 10
_EDGE_SHARE, _CYCLE_SECONDS = 0.2, 0.18
_VIBRATO_BAND = signal.butter(2, (4, 9), "bandpass", fs=_FRAME_RATE, output="sos")


def praat_pitch(audio: zoo.Audio) -> tuple[np.ndarray, np.ndarray]:
    """Seconds and MIDI numbers of the voiced frames."""
    sound = parselmouth.Sound(audio.samples.double().numpy(), audio.sample_rate)
    track = sound.to_pitch_ac(1 / _FRAME_RATE, 70, pitch_ceiling=1400)
    hz = track.selected_array["frequency"]
    return track.xs()[hz > 0], 69 + 12 * np.log2(hz[hz > 0] / 440)


def held_pitch(track: tuple[np.ndarray, np.ndarray], start: float, end: float) -> np.ndarray:
    """Over the middle of a note."""
    edge = _EDGE_SHARE * (end - start)
    return track[1][(track[0] >= start + edge) & (track[0] < end - edge)]


def centres_of(pitch: np.ndarray) -> tuple[float, float]:
    """The median, and that of the means over one cycle of vibrato, which its swings sway less."""
    if not len(pitch):
        return np.nan, np.nan
    cycle = round(_CYCLE_SECONDS * _FRAME_RATE)
    if len(pitch) < cycle:
        return np.median(pitch), np.median(pitch)
    return np.median(pitch), np.median(np.convolve(pitch, np.full(cycle, 1 / cycle), "valid"))


def vibrato_cents(pitch: np.ndarray) -> float:
    return 100 * float(signal.sosfiltfilt(_VIBRATO_BAND, pitch - pitch.mean()).std())


def known_misses_cents(
    model: zoo.Model, key: Key, options: dict[str, Any]
) -> dict[str, list[float]]:
    """Of each note of synthesized phrases: its true centre, moved as far as Praat hears."""
    misses = defaultdict(list)
    for style, seed in itertools.product(singer.STYLES, _SEEDS):
        score, manner = singer.phrase(style, seed)
        samples, notes, _ = singer.sing(score, manner, seed)
        # The singer wanders off the written pitch. With the same seed, only the vibrato differs.
        line = singer.sing(score, replace(manner, vibrato_cents=0), seed)[2]
        sung = np.arange(len(line)) / singer.FRAME_RATE, line
        take = zoo.Audio(samples, singer.RATE)
        (seconds, before), after = praat_pitch(take), praat_pitch(model(take, **options))
        moves = seconds, np.interp(seconds, *after) - before
        for start, end, _ in notes:
            if end - start >= _SHORTEST_NOTE_SECONDS:
                centre = sum(
                    np.median(held_pitch(own, start, end), keepdims=True) for own in (sung, moves)
                )
                misses[style].append(100 * abs(centre - key.nearest(np.nan_to_num(centre)))[0])
    return misses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("takes", nargs="*", type=Path)
    parser.add_argument("--key", default="chromatic")
    parser.add_argument("--a4-hz", type=float, default=440)
    parser.add_argument("--retune-ms", type=float)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    model, judge = zoo.load(arguments.model), NaturalnessJudge()
    options = {name: getattr(arguments, name) for name in ("key", "a4_hz", "retune_ms")}
    key = named_key(arguments.key, arguments.a4_hz)
    if not arguments.takes:
        known = known_misses_cents(model, key, options)
        for style, own in (known | {"all": [*itertools.chain(*known.values())]}).items():
            print(f"{style}: {np.mean(np.array(own) <= 10):.1%} of {len(own)} within 10 cents")
        return
    misses, is_steady, depths, lost, seconds, spent = [], [], [], [], 0.0, 0.0
    for path in arguments.takes:
        whole = zoo.read_audio(path)
        take = zoo.Audio(whole.samples[: round(_SECONDS * whole.sample_rate)], whole.sample_rate)
        began = time.process_time()
        made = model(take, **options)
        seconds, spent = seconds + take.seconds, spent + time.process_time() - began
        lost.append(judge.score(take) - judge.score(made))
        tracks = praat_pitch(take), praat_pitch(made)
        for note in zoo.notes(take):
            length = note.end_seconds - note.start_seconds
            before, after = (
                held_pitch(own, note.start_seconds, note.end_seconds) for own in tracks
            )
            if length < _SHORTEST_NOTE_SECONDS or not len(before):
                continue
            centres = np.array([centres_of(own) for own in (before, after)])
            misses.append(100 * abs(centres - key.nearest(np.nan_to_num(centres))))
            is_steady.append(100 * before.std() < _STEADY_CENTS)
            is_long = min(len(before), len(after)) > _SHORTEST_VIBRATO_SECONDS * _FRAME_RATE / 2
            if is_long and vibrato_cents(before) > _LEAST_VIBRATO_CENTS:
                depths.append(vibrato_cents(after) / vibrato_cents(before))
    within = (np.array(misses) <= 10).mean(axis=0)
    for name, (before, after) in zip(("median", "median of cycles"), within.T, strict=True):
        print(
            f"{len(misses)} notes, {name} within 10 cents: {before:.1%} before, {after:.1%} after"
        )
    steady = np.array(misses)[is_steady, 1, 0] <= 10
    print(f"of them {len(steady)} steady ones, median within 10 cents: {steady.mean():.1%} after")
    print(f"vibrato kept in {len(depths)} notes: {np.median(depths):.0%}, least {min(depths):.0%}")
    print(f"naturalness lost: {np.mean(lost):.3f}, at most {max(lost):.2f}")
    print(f"speed in memory: {seconds / spent:.0f}x")


if __name__ == "__main__":
    main()
