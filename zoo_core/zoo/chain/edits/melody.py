"""Singing a MIDI melody with the take's own vibrato."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from zoo.base.errors import ZooError
from zoo.chain.edits.contour import FRAME_RATE
from zoo.chain.edits.frames import runs_of
from zoo.chain.edits.line import Line, frames_of, nearest_marked, smoothed
from zoo.chain.edits.notes import Note
from zoo.io.midi_notes import MidiNote, read_notes

# A window this long averages out a vibrato of 4 Hz or more.
_VIBRATO_SECONDS, _WIDEST_VIBRATO_SEMITONES = 0.5, 2
_JUMP_SEMITONES, _STEP_SECONDS = 0.6, 0.06
_OFF_BEAT_SECONDS = 0.08
_MOST_CHORD_SHARE = 0.4
_SUNG_KEYS = (24, 108)


def _sway(semitones: np.ndarray) -> np.ndarray:
    """Without what is slower than vibrato."""
    reach = round(_VIBRATO_SECONDS * FRAME_RATE)
    padded = np.pad(semitones - semitones.mean(), reach)
    return (padded - smoothed(padded, _VIBRATO_SECONDS))[reach:-reach]


def _vibrato(line: Line) -> np.ndarray:
    """In semitones for each frame, without the slides into and out of each note."""
    vibrato = np.zeros(len(line.pitch))
    for note in line.notes:
        off = np.nan_to_num(line.pitch[frames_of(note)] - note.pitch)
        if len(crossings := np.flatnonzero(np.diff(off > 0)) + 1) > 1:
            held = slice(crossings[0], crossings[-1])
            vibrato[frames_of(note)][held] = _sway(off[held])
    return vibrato.clip(-_WIDEST_VIBRATO_SEMITONES, _WIDEST_VIBRATO_SEMITONES)


def _played_at_each_frame(played: Sequence[MidiNote], frames: int, path: Path) -> np.ndarray:
    """The index of a note, or -1. As on a monophonic synthesizer, the latest one sounds."""
    owners, keys_down = np.full(frames, -1), np.zeros(frames, int)
    by_key: dict[int, np.ndarray] = {}
    for index, note in enumerate(played):
        span = slice(round(note.start_seconds * FRAME_RATE), round(note.end_seconds * FRAME_RATE))
        owners[span] = index
        if note.key not in by_key:
            by_key[note.key] = np.zeros(frames, bool)
        keys_down[span] += ~by_key[note.key][span]
        by_key[note.key][span] = True
    if (keys_down > 1).sum() > _MOST_CHORD_SHARE * (keys_down > 0).sum():
        raise ZooError(
            f"{path} mostly holds several notes at once, and a voice sings one. "
            "Export the melody's track alone, with no sustain pedal."
        )
    return owners


def _on_the_singers_beat(owners: np.ndarray, line: Line) -> np.ndarray:
    """With each change of note moved to where the singer changes hers, if that is near."""
    sung, moved = np.array([frames_of(note).start for note in line.notes]), owners.copy()
    changes = np.flatnonzero(np.diff(owners)) + 1
    bounds = np.concatenate([[0], changes, [len(owners)]])
    for before, change, after in zip(bounds, changes, bounds[2:], strict=False):
        near = sung[slice(*np.searchsorted(sung, [(before + change) / 2, (change + after) / 2]))]
        near = near[abs(near - change) <= _OFF_BEAT_SECONDS * FRAME_RATE]
        if len(near):
            start = near[abs(near - change).argmin()]
            moved[start:change], moved[change:start] = owners[change], owners[change - 1]
    return moved


def _bends(note: MidiNote, frames: np.ndarray) -> np.ndarray:
    times, semitones = np.array(note.bends).T
    # A bend that is meant for a frame may be a tick late.
    return semitones[(np.searchsorted(times, (frames + 0.5) / FRAME_RATE) - 1).clip(0)]


def _gliding(pitch: np.ndarray) -> np.ndarray:
    """With each jump made a glide, and all else as it is."""
    steps = np.diff(pitch, prepend=pitch[0])
    jumps = np.cumsum(steps * (abs(steps) > _JUMP_SEMITONES))
    return pitch - jumps + smoothed(jumps, _STEP_SECONDS)


def with_melody(line: Line, path: Path) -> Line:
    """The melody of a MIDI file wherever it and the take both sound, and elsewhere the take."""
    played, frames = read_notes(path), np.arange(len(line.pitch))
    written = _played_at_each_frame(played, len(frames), path)
    if not (is_met := (written >= 0) & line.is_voiced).any():
        raise ZooError(
            f"no note of {path} sounds while the take is sung. It starts at "
            f"{played[0].start_seconds:.1f} s, and the take lasts "
            f"{len(frames) / FRAME_RATE:.1f} s. Export both from the same point of the song."
        )
    # A sung note follows the melody from its start to its end, or not at all.
    least_frames = _OFF_BEAT_SECONDS * FRAME_RATE
    met = (is_met[frames_of(note)] for note in line.notes)
    is_left = line.by_frame(np.array([own.sum() < min(least_frames, len(own) / 2) for own in met]))
    nearest = written[nearest_marked(is_met, line.is_voiced)]
    owners = np.where(is_left > 0, -1, _on_the_singers_beat(nearest, line))
    vibrato, wanted, notes = _vibrato(line), np.zeros(len(frames)), []
    for span in np.split(frames, np.flatnonzero(np.diff(owners)) + 1):
        if owners[span[0]] < 0:
            continue
        note = played[owners[span[0]]]
        if not _SUNG_KEYS[0] <= note.key <= _SUNG_KEYS[1]:
            raise ZooError(
                f"{path} has note {note.key} at {note.start_seconds:.1f} s, which no voice sings. "
                f"A melody lies from {_SUNG_KEYS[0]} (C1) to {_SUNG_KEYS[1]} (C8)."
            )
        bends = _bends(note, span)
        # Bends that already hold a vibrato, as those of `zoo melody` do, get no second one.
        is_plain = _sway(bends).var() < vibrato[span].var() / 2
        wanted[span] = note.key + bends + is_plain * vibrato[span]
        centre = note.key + float(np.median(bends))
        notes.append(Note(span[0] / FRAME_RATE, (span[-1] + 1) / FRAME_RATE, centre))
    pitch, is_written = line.pitch.copy(), owners >= 0
    for start, end in runs_of(line.is_voiced):
        own = slice(start, end)
        if is_written[own].any():
            sung = _gliding(wanted[own][nearest_marked(is_written[own], line.is_voiced[own])])
            share = smoothed(is_written[own].astype(float), _STEP_SECONDS)
            pitch[own] += share * (sung - pitch[own])
    kept = [note for note in line.notes if is_written[frames_of(note)].mean() < 0.5]
    return replace(line, pitch=pitch, notes=sorted(kept + notes, key=lambda own: own.start_seconds))
