"""A melody, with its bends, as a standard MIDI file."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import mido

from zoo.io.files import replacing
from zoo.io.midi_notes import BEND_RANGE, CENTRE, DATA, FINE_DATA, FINE_RPN, RPN, MidiNote

BEND_RANGE_SEMITONES = 12
"""Half of a leap is slid within each of its two notes, so the usual 2 would cut most of them."""
_TICKS_PER_BEAT, _BEAT_SECONDS = 960, 0.5
# The last two choose no parameter, so that a later controller cannot change the range.
_SETUP = (
    (RPN, 0),
    (FINE_RPN, BEND_RANGE),
    (DATA, BEND_RANGE_SEMITONES),
    (FINE_DATA, 0),
    (RPN, 127),
    (FINE_RPN, 127),
)


def _wheel(semitones: float) -> dict[str, int]:
    steps = round(semitones / BEND_RANGE_SEMITONES * CENTRE)
    return {"pitch": min(max(steps, -CENTRE), CENTRE - 1)}


def _events(notes: Iterable[MidiNote]) -> Iterator[tuple[float, str, dict[str, int]]]:
    for number, value in _SETUP:
        yield 0, "control_change", {"control": number, "value": value}
    seconds = 0.0
    for note in notes:
        yield note.start_seconds, "pitchwheel", _wheel(note.bends[0][1])
        yield note.start_seconds, "note_on", {"note": note.key, "velocity": note.velocity}
        for seconds, semitones in note.bends[1:]:
            yield seconds, "pitchwheel", _wheel(semitones)
        yield (seconds := note.end_seconds), "note_off", {"note": note.key}
    yield seconds, "pitchwheel", _wheel(0)


def _track(notes: Iterable[MidiNote]) -> Iterator[mido.Message | mido.MetaMessage]:
    yield mido.MetaMessage("track_name", name="Melody")
    yield mido.MetaMessage("set_tempo", tempo=round(_BEAT_SECONDS * 1e6))
    last = 0
    for seconds, kind, fields in _events(notes):
        tick = round(seconds / _BEAT_SECONDS * _TICKS_PER_BEAT)
        yield mido.Message(kind, time=tick - last, **fields)
        last = tick


def write_notes(path: Path, notes: Iterable[MidiNote]) -> None:
    """Write notes that follow one another, as one track on the first channel, at 120 BPM."""
    # The track is made as it is written. An hour of bends would be 200 MB as a list.
    song = mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[_track(notes)])
    with replacing(path) as temporary:
        song.save(temporary)
