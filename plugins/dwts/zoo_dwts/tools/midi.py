"""The notes of a standard MIDI file."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import mido

from zoo import ZooError
from zoo.authoring import first_line, require_file

MAX_SECONDS = 3600
_DRUM_CHANNEL, _SUSTAIN_PEDAL, _ALL_NOTES_OFF = 9, 64, (120, 123)
_BEND_SEMITONES = 2
# Drum-machine files end a note the moment that it starts.
_MIN_NOTE_SECONDS = 0.03


@dataclass
class Note:
    """A played note. `key` and `velocity` are MIDI numbers."""

    start_seconds: float
    key: int
    velocity: int
    bends: list[tuple[float, float]]
    """From each time on, in seconds, so many semitones."""
    end_seconds: float = 0.0


@dataclass
class _Channel:
    held: list[Note] = field(default_factory=list)
    sustained: list[Note] = field(default_factory=list)
    is_pedalled: bool = False
    bend: float = 0.0

    def receive(self, message: mido.Message, seconds: float) -> Note | None:
        """The note that the message starts, if it does."""
        if message.type == "note_on" and message.velocity:
            self._end([note for note in self.sustained if note.key == message.note], seconds)
            self.held.append(Note(seconds, message.note, message.velocity, [(seconds, self.bend)]))
            return self.held[-1]
        if message.type in ("note_on", "note_off"):
            if note := next((note for note in self.held if note.key == message.note), None):
                self.held.remove(note)
                self.sustained.append(note)
        elif message.type == "pitchwheel":
            self.bend = _BEND_SEMITONES * message.pitch / 8192
            for note in self.held + self.sustained:
                note.bends.append((seconds, self.bend))
        elif message.is_cc(_SUSTAIN_PEDAL):
            self.is_pedalled = message.value >= 64
        elif message.is_cc() and message.control in _ALL_NOTES_OFF:
            self.end_all(seconds)
        if not self.is_pedalled:
            self._end(list(self.sustained), seconds)
        return None

    def end_all(self, seconds: float) -> None:
        self.sustained, self.held = self.sustained + self.held, []
        self._end(list(self.sustained), seconds)

    def _end(self, notes: list[Note], seconds: float) -> None:
        for note in notes:
            note.end_seconds = max(seconds, note.start_seconds + _MIN_NOTE_SECONDS)
            self.sustained.remove(note)


def read_notes(path: Path) -> list[Note]:
    """The notes of every track and channel but the drums', with tempo, pedal and bends applied."""
    require_file(path)
    try:
        song = mido.MidiFile(path, clip=True)
        if song.ticks_per_beat <= 0:
            raise ValueError("its time is not counted in beats")
        messages = list(song)
    except Exception as error:  # mido raises half a dozen kinds
        raise ZooError(
            f"{path} is not a MIDI file that can be played: {first_line(error)}."
        ) from error
    channels: dict[int, _Channel] = defaultdict(_Channel)
    notes, seconds = [], 0.0
    for message in messages:
        seconds += message.time
        channel = _DRUM_CHANNEL if message.is_meta else getattr(message, "channel", _DRUM_CHANNEL)
        if channel != _DRUM_CHANNEL and (note := channels[channel].receive(message, seconds)):
            notes.append(note)
    for state in channels.values():
        state.end_all(seconds)
    if not notes:
        raise ZooError(f"{path} holds no notes, apart from any drums.")
    if (end := max(note.end_seconds for note in notes)) > MAX_SECONDS:
        raise ZooError(f"{path} lasts {end / 60:.0f} minutes, and the most is {MAX_SECONDS // 60}.")
    return notes
