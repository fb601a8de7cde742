"""The options of the edits, which every model that can bend its pitch has."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from zoo.base.errors import ZooError
from zoo.chain.edits.harmony import intervals_of
from zoo.chain.edits.keys import named_key
from zoo.chain.options import PITCH_CURVE, Option
from zoo.io.midi_events import is_midi_file


class _Key(Option):
    def check(self, value: Any) -> Any:
        name = super().check(value)
        return "auto" if name.strip().lower() == "auto" else str(named_key(name))


class _Harmony(Option):
    def is_one_value(self, value: Any) -> bool:
        items = value if isinstance(value, list | tuple) else [value]
        return all(isinstance(own, numbers.Integral) for own in items)

    def check(self, value: Any) -> Any:
        if self.is_one_value(value):
            value = ",".join(map(str, value if isinstance(value, list | tuple) else [value]))
        return ",".join(map(str, intervals_of(super().check(value))))


KEY = _Key("key", str, None, 'tune to this key: "A minor", chromatic, or auto to find it')
A4_HZ = Option("a4_hz", float, None, "the pitch of A4: 440, unless auto finds it", 400, 480)
RETUNE_MS = Option(
    "retune_ms", float, None, "pull the pitch to the key in this time: 0 is hard tuning", 0, 1000
)
TUNE_AMOUNT = Option("tune_amount", float, 1.0, "how much of the way a note goes to the key", 0, 1)
HARMONY = _Harmony("harmony", str, None, "voices to add in the key: 3,5 up, or -3 for a third down")
TEMPO = Option("tempo", float, 1.0, "2 is twice as fast, at the same pitch", 0.5, 2)
MELODY = replace(PITCH_CURVE, help=f"a melody as MIDI, or {PITCH_CURVE.help}")
EDITS = {own.name: own for own in (KEY, A4_HZ, RETUNE_MS, TUNE_AMOUNT, HARMONY, TEMPO, MELODY)}


def offered_edits(declared: Mapping[str, Option]) -> dict[str, Option]:
    """All of them, unless a component has an option of its own under one of their names."""
    is_free = all(own == PITCH_CURVE or name not in EDITS for name, own in declared.items())
    return EDITS if is_free and "pitch_shift" in declared else {}


def is_melody(f0: Any) -> bool:
    """Whether the option `f0` names a MIDI file."""
    return isinstance(f0, str | Path) and is_midi_file(Path(f0).expanduser())


def asked_edits(
    offered: Mapping[str, Option], declared: Mapping[str, Option], given: Mapping[str, Any]
) -> list[str]:
    """The names of the edits that `given` asks for, and that no component does by itself."""

    def is_asked(name: str, value: Any) -> bool:
        if name not in EDITS or offered.get(name) is not EDITS[name] or value is None:
            return False
        if name in declared:
            return is_melody(value)
        return not isinstance(value, int | float) or value != EDITS[name].default

    return [name for name, value in given.items() if is_asked(name, value)]


def refuse_edits(names: Sequence[str], where: str) -> None:
    """Raise if any edit is asked for in a call that has no whole take, such as `where`."""
    if names:
        edit = "this f0" if names[0] == MELODY.name else names[0]
        raise ZooError(
            f"{edit} edits a whole recording, so it does not work {where}. "
            "Use `zoo run`, or call the model on audio."
        )
