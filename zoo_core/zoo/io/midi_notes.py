"""The notes of a standard MIDI file."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import mido

from zoo.base.errors import ZooError
from zoo.io.files import require_file
from zoo.io.midi_events import read_events

MAX_SECONDS = 3600
# Each note is rendered on its own, so the work follows their number and their summed length.
_MAX_NOTES, _MAX_NOTE_HOURS = 100_000, 10
_MAX_FILE_BYTES, _MAX_NOTES_AT_ONCE, _MAX_BENDS = 2**22, 1024, 2_000_000
_DRUM_CHANNEL = 9
# Controllers. Those after all-notes-off change the mode, and end the notes too.
DATA, FINE_DATA, _SUSTAIN_PEDAL, _INCREMENT, _DECREMENT = 6, 38, 64, 96, 97
_UNREGISTERED, FINE_RPN, RPN = (98, 99), 100, 101
_ALL_SOUND_OFF, _RESET_CONTROLLERS, _ALL_NOTES_OFF = 120, 121, 123
# Registered parameters. Their numbers and values have 14 bits.
BEND_RANGE, _FINE_TUNING, _COARSE_TUNING, _NO_PARAMETER = 0, 1, 2, 0x3FFF
CENTRE = 0x2000
# Drum-machine files end a note the moment that it starts.
_MIN_NOTE_SECONDS = 0.03


@dataclass(eq=False)
class MidiNote:
    """A played note. `key` and `velocity` are MIDI numbers."""

    start_seconds: float
    key: int
    velocity: int
    bends: list[tuple[float, float]]
    """From each time on, in seconds, so many semitones."""
    end_seconds: float = 0.0


class _Tuning:
    """The pitch wheel, and the registered parameters that scale and offset it."""

    def __init__(self) -> None:
        self._values = {BEND_RANGE: 2 << 7, _FINE_TUNING: CENTRE, _COARSE_TUNING: CENTRE}
        self.wheel, self._chosen, self._is_registered = 0.0, _NO_PARAMETER, True

    @property
    def semitones(self) -> float:
        whole, cents = divmod(self._values[BEND_RANGE], 128)
        tuning = (self._values[_COARSE_TUNING] >> 7) - 64 + self._values[_FINE_TUNING] / CENTRE - 1
        return self.wheel * (whole + cents / 100) + tuning

    def control(self, number: int, value: int) -> None:
        if number == _RESET_CONTROLLERS:
            # The parameters keep their values.
            self.wheel, self._chosen = 0.0, _NO_PARAMETER
        elif number in (RPN, FINE_RPN, *_UNREGISTERED):
            self._is_registered = number not in _UNREGISTERED
            high, low = divmod(self._chosen, 128)
            both = {RPN: value << 7 | low, FINE_RPN: high << 7 | value}
            self._chosen = both.get(number, self._chosen)
        elif self._is_registered and (old := self._values.get(self._chosen)) is not None:
            step = 128 if self._chosen == _COARSE_TUNING else 1
            new = {
                DATA: value << 7,
                FINE_DATA: old & ~127 | value,
                _INCREMENT: min(old + step, 0x3FFF),
                _DECREMENT: max(old - step, 0),
            }
            self._values[self._chosen] = new.get(number, old)


@dataclass
class _Channel:
    held: list[MidiNote] = field(default_factory=list)
    sustained: list[MidiNote] = field(default_factory=list)
    is_pedalled: bool = False
    tuning: _Tuning = field(default_factory=_Tuning)
    bend_count: int = 0

    @property
    def note_count(self) -> int:
        return len(self.held) + len(self.sustained)

    def receive(self, message: mido.Message, seconds: float) -> MidiNote | None:
        """The note that the message starts, if it does."""
        bend = self.tuning.semitones
        if message.type == "note_on" and message.velocity:
            self._end([note for note in self.sustained if note.key == message.note], seconds)
            self.held.append(MidiNote(seconds, message.note, message.velocity, [(seconds, bend)]))
            return self.held[-1]
        if message.type in ("note_on", "note_off"):
            if note := next((note for note in self.held if note.key == message.note), None):
                self.held.remove(note)
                self.sustained.append(note)
        elif message.type == "pitchwheel":
            self.tuning.wheel = message.pitch / CENTRE
        elif message.is_cc():
            self._control(message.control, message.value, seconds)
        if not self.is_pedalled:
            self._end(list(self.sustained), seconds)
        if (change := (seconds, self.tuning.semitones))[1] != bend:
            self.bend_count += self.note_count
            for note in self.held + self.sustained:
                note.bends.append(change)
        return None

    def _control(self, number: int, value: int, seconds: float) -> None:
        self.tuning.control(number, value)
        if number in (_SUSTAIN_PEDAL, _RESET_CONTROLLERS):
            self.is_pedalled = number == _SUSTAIN_PEDAL and value >= 64
        elif number == _ALL_SOUND_OFF:
            self.end_all(seconds)
        elif number >= _ALL_NOTES_OFF:
            self.sustained, self.held = self.sustained + self.held, []

    def end_all(self, seconds: float) -> None:
        self.sustained, self.held = self.sustained + self.held, []
        self._end(list(self.sustained), seconds)

    def _end(self, notes: list[MidiNote], seconds: float) -> None:
        for note in notes:
            note.end_seconds = max(seconds, note.start_seconds + _MIN_NOTE_SECONDS)
            self.sustained.remove(note)


def _require(path: Path, amount: float, limit: int, unit: str) -> None:
    if amount > limit:
        raise ZooError(f"{path} holds more than {limit:,} {unit}, which is the most. Split it.")


def read_notes(path: Path) -> list[MidiNote]:
    """The notes of every track and channel but the drums', with tempo, pedal and bends applied."""
    require_file(path)
    _require(path, path.stat().st_size, _MAX_FILE_BYTES, "bytes")
    try:
        events = list(read_events(path.read_bytes()))
    except ValueError as error:
        raise ZooError(f"{path} is not a MIDI file that can be played: {error}.") from error
    channels: dict[tuple[int, int], _Channel] = defaultdict(_Channel)
    notes, bends = [], 0
    for seconds, port, message in events:
        if message is None:
            while channels:
                channels.popitem()[1].end_all(seconds)
        elif message.channel != _DRUM_CHANNEL:
            channel = channels[port, message.channel]
            before, note = channel.bend_count, channel.receive(message, seconds)
            notes += [note] if note else []
            bends += channel.bend_count - before
            _require(path, len(notes), _MAX_NOTES, "notes")
            _require(path, channel.note_count, _MAX_NOTES_AT_ONCE, "notes at once on a channel")
            _require(path, bends, _MAX_BENDS, "bends of a note")
    if not notes:
        raise ZooError(f"{path} holds no notes, apart from any drums.")
    if (end := max(note.end_seconds for note in notes)) > MAX_SECONDS:
        raise ZooError(f"{path} lasts {end / 60:.0f} minutes, and the most is {MAX_SECONDS // 60}.")
    hours = sum(note.end_seconds - note.start_seconds for note in notes) / 3600
    _require(path, hours, _MAX_NOTE_HOURS, "hours of notes, laid end to end")
    return notes
