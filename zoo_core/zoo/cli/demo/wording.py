"""A musician's words for the options that mean the same in every model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from zoo.chain.options import Option

LABELS = {
    "voice": "Voice",
    "reference": "Reference voice",
    "pitch_shift": "Pitch, in semitones",
    "formant_shift": "Formants, in semitones",
    "mix": "Amount of the new voice",
    "key": "Key",
    "retune_ms": "Kind of tuning",
    "tune_amount": "Amount of tuning",
    "a4_hz": "Pitch of A4, in Hz",
    "harmony": "Voices to add",
    "tempo": "Tempo",
    "f0": "Melody",
}
HELP = {
    "formant_shift": "Lower sounds like a larger person, and higher like a smaller one.",
    "retune_ms": "Natural keeps your vibrato and slides. Hard jumps from note to note.",
    "tune_amount": "0 leaves your notes as you sang them, and 1 moves them all the way.",
    "a4_hz": "If empty, it is 440, or is found with the key.",
    "tempo": "0.5 is half as fast, and 2 twice as fast. The pitch stays.",
    "f0": "a MIDI file that is in time with your take, or a pitch curve",
}
PITCH_WORDS = {"auto": "Singing: keep the key", "match": "Speech: match the new voice"}
KEY_WORDS = {"auto": "Find it in my take", "chromatic": "Any semitone (chromatic)"}
INTERVALS = {
    3: "Third up",
    -3: "Third down",
    5: "Fifth up",
    -4: "Fourth down",
    6: "Sixth up",
    -6: "Sixth down",
    8: "Octave up",
    -8: "Octave down",
}


def label_of(option: Option) -> str:
    """What stands over an option's control."""
    return LABELS.get(option.name) or option.name.replace("_", " ").capitalize()


def interval_name(steps: str) -> str:
    """Such as "third up", for "3" or "+3"."""
    return INTERVALS.get(int(steps), f"{int(steps):+} steps").lower()


def _setting(option: Option, value: Any) -> str:
    name = option.name.replace("_", " ")
    match option.name, value:
        case _ if option.kind is Path:
            return f"{label_of(option).lower()} {Path(value).name}"
        case "voice", _:
            return f"stock voice {value}"
        case "pitch_shift" | "formant_shift", _:
            name = name.removesuffix(" shift")
            return f"{name} {value}" if isinstance(value, str) else f"{name} {value:+g}"
        case "retune_ms", 0:
            return "hard"
        case "harmony", str():
            return ", ".join(map(interval_name, value.split(",")))
    return f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}"


def settings_in_words(declared: Mapping[str, Option], given: Mapping[str, Any]) -> list[str]:
    """All that is not at its default. A stock voice is always named, lest it pass for one's own."""
    return [
        _setting(declared[name], value)
        for name, value in given.items()
        if value is not None and (name == "voice" or value != declared[name].default)
    ]
