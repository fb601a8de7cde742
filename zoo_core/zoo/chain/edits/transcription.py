"""What was sung, for a caller and for other programs: notes, MIDI, or a curve."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from zoo.base.errors import ZooError
from zoo.base.isolation import isolated
from zoo.chain.edits.contour import FRAME_RATE, Contour, contour_of, pitch_of
from zoo.chain.edits.line import frames_of
from zoo.chain.edits.notes import Note, find_notes
from zoo.chain.edits.voicing import sung_frames
from zoo.io.audio import Audio
from zoo.io.channels import mix_to_mono
from zoo.io.files import replacing
from zoo.io.midi_notes import MidiNote
from zoo.io.midi_writing import write_notes

_LEAST_BEND_SEMITONES, _CONSONANT_FRAMES = 0.02, 30
# General MIDI's curve: 40 dB for a tenth of the velocity.
_TOP_VELOCITY, _DECADE_DB = 110, 40


def _measured(audio: Audio) -> Contour:
    if not isinstance(audio, Audio):
        raise ZooError('give audio, as in zoo.notes(zoo.read_audio("take.wav")).')
    if len(clips := audio.clips()) == 1:
        return contour_of(clips[0].samples, audio.sample_rate)
    if not audio.rows_are_channels:
        raise ZooError(
            f"notes are of one take, not a batch of {len(clips)}. Give each of its clips()."
        )
    return contour_of(mix_to_mono(audio.samples.detach().cpu().T[None])[0], audio.sample_rate)


@isolated
def notes(audio: Audio) -> list[Note]:
    """The notes that one voice sings in `audio`, in the order of their times. No two overlap."""
    return find_notes(_measured(audio))


def _legato(contour: Contour, sung: list[Note]) -> Iterator[Note]:
    """With each held through a voiced consonant after it, so that its bends follow that too."""
    for note, later in itertools.pairwise(sung):
        gap = slice(frames_of(note).stop, frames_of(later).start)
        is_joined = gap.stop - gap.start <= _CONSONANT_FRAMES and contour.hz[gap].all()
        yield replace(note, end_seconds=later.start_seconds) if is_joined else note
    yield from sung[-1:]


def _played(contour: Contour, sung: list[Note]) -> Iterator[MidiNote]:
    pitch = pitch_of(contour.hz)
    levels_db = np.array([np.median(contour.level_db[frames_of(note)]) for note in sung])
    velocities = _TOP_VELOCITY * 10 ** ((levels_db - levels_db.max(initial=-np.inf)) / _DECADE_DB)
    for note, velocity in zip(_legato(contour, sung), np.ceil(velocities), strict=True):
        key, frames = round(note.pitch), frames_of(note)
        bends: list[tuple[float, float]] = []
        for frame, bend in enumerate((pitch[frames] - key).tolist(), frames.start):
            if not (
                math.isnan(bend) or (bends and abs(bend - bends[-1][1]) < _LEAST_BEND_SEMITONES)
            ):
                bends.append((frame / FRAME_RATE, bend))
        bends = bends or [(note.start_seconds, note.pitch - key)]
        yield MidiNote(note.start_seconds, key, int(velocity), bends, note.end_seconds)


def write_midi(path: Path, audio: Audio) -> bool:
    """Write each note on its nearest key, bent along the sung pitch. Say whether there were any."""
    contour = _measured(audio)
    write_notes(path, _played(contour, sung := find_notes(contour)))
    return bool(sung)


def write_curve(path: Path, audio: Audio) -> bool:
    """Write seconds and Hz for each frame, with 0 in a rest. Say whether anything was sung."""
    contour = _measured(audio)
    hz = contour.hz * sung_frames(contour)
    table = np.column_stack([np.arange(len(hz)) / FRAME_RATE, hz])
    with replacing(path) as temporary:
        np.savetxt(temporary, table, "%.3f", ",", header="seconds,hz", comments="")
    return bool(hz.any())
