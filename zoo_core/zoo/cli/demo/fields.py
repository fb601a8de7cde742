"""A field for each option that a model declares, in a musician's words and units."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gradio as gr

from zoo.base.errors import ZooError
from zoo.chain.edits.keys import SCALES, TONICS
from zoo.chain.options import Option
from zoo.cli.demo.memory import Memory
from zoo.cli.demo.wording import HELP, INTERVALS, KEY_WORDS, LABELS, PITCH_WORDS, label_of

_SLIDER_SEMITONES = {"pitch_shift": 24, "formant_shift": 12}
_BY_HAND, _NO_KEY, _NATURAL, _HARD = "By semitones", "None: do not tune", "Natural", "Hard"
_GAIN_RANGE_DB = (-40, 12)
_MAX_SLIDER_SPAN = 100


@dataclass(frozen=True)
class Field:
    """The controls of one option, and what gives its value from theirs. None is the default."""

    controls: list[gr.components.Component]
    value: Callable[..., Any]


def _as_text(text: str) -> str:
    """Gradio reads a field's help as markup, and a stranger may have written it."""
    return re.sub(r"[<>\[\]&*_`\\]", " ", text)


def _help(option: Option) -> str:
    return HELP.get(option.name, "") if option.name in LABELS else option.help


def _captions(option: Option) -> dict[str, Any]:
    text = _help(option)
    return {"label": label_of(option), "info": _as_text(text[:1].upper() + text[1:]) or None}


def parsed(option: Option, entered: Any) -> Any:
    """The option's value for what a control holds. A required one must not be empty."""
    if entered not in (None, ""):
        return option.parse(str(entered))
    if option.required:
        raise ZooError(f"This job needs the {label_of(option).lower()}. Give that first.")
    return None


def _show_when(choice: Any, is_wanted: Callable[[str], bool], control: Any) -> None:
    control.visible = is_wanted(choice.value)
    choice.change(
        lambda chosen: gr.update(visible=is_wanted(chosen)), choice, control, show_progress="hidden"
    )


def _semitones(option: Option, memory: Memory) -> gr.Slider:
    reach = _SLIDER_SEMITONES[option.name]
    span = {"minimum": max(option.minimum, -reach), "maximum": min(option.maximum, reach)}
    start = option.default if isinstance(option.default, int | float) else 0
    return memory.control(gr.Slider, start, step=0.5, **span, **_captions(option))


def _pitch_with_words(option: Option, memory: Memory) -> Field:
    choices = [(PITCH_WORDS.get(word, word), word) for word in (*option.words, _BY_HAND)]
    start = option.default if option.default in option.words else _BY_HAND
    mode = memory.control(gr.Radio, start, choices=choices, label="Pitch")
    slider = _semitones(option, memory)
    _show_when(mode, lambda chosen: chosen == _BY_HAND, slider)
    return Field([mode, slider], lambda chosen, number: number if chosen == _BY_HAND else chosen)


def _key(option: Option, memory: Memory) -> Field:
    words = [*([] if option.default else [_NO_KEY]), *KEY_WORDS, *TONICS]
    start, _, start_scale = (option.default or "").partition(" ")
    choices = [(KEY_WORDS.get(word, word), word) for word in words]
    tonic = memory.control(gr.Dropdown, start or _NO_KEY, choices=choices, **_captions(option))
    scales = [name for name in SCALES if name not in KEY_WORDS]
    scale = memory.control(gr.Dropdown, start_scale or scales[0], choices=scales, label="Scale")
    _show_when(tonic, lambda chosen: chosen in TONICS, scale)

    def value(chosen: str, scale_name: str) -> str | None:
        if chosen in TONICS:
            return f"{chosen} {scale_name}"
        return None if chosen == _NO_KEY else chosen

    return Field([tonic, scale], value)


def _natural_or_hard(option: Option, memory: Memory) -> Field:
    start = _HARD if option.default == 0 else _NATURAL
    kind = memory.control(gr.Radio, start, choices=[_NATURAL, _HARD], **_captions(option))
    return Field([kind], lambda chosen: 0 if chosen == _HARD else None)


def _harmony(option: Option, memory: Memory) -> Field:
    start = option.default.split(",") if option.default else []
    choices = [(name, str(steps)) for steps, name in INTERVALS.items()]
    boxes = memory.control(gr.CheckboxGroup, start, choices=choices, **_captions(option))
    return Field([boxes], lambda ticked: parsed(option, ",".join(ticked)))


def _gain_in_decibels(option: Option, memory: Memory) -> Field:
    """A linear slider would have all that is useful in its first few pixels."""
    off_db = _GAIN_RANGE_DB[0]
    top_db = min(_GAIN_RANGE_DB[1], math.floor(20 * math.log10(option.maximum)))
    captions = _captions(option)
    captions["label"] += f", in dB ({off_db} is off)"
    slider = memory.control(gr.Slider, 0, minimum=off_db, maximum=top_db, step=0.5, **captions)
    return Field([slider], lambda level_db: 10 ** (level_db / 20) if level_db > off_db else 0)


def _control(option: Option, voices: Mapping[str, str], memory: Memory) -> Any:
    captions = _captions(option)
    if option.kind is Path:
        label = f"{label_of(option)}: {_help(option)}"
        return memory.control(gr.File, None, label=label, height=150, elem_id=f"file-{option.name}")
    if option.words:
        # It also takes what is typed, such as a number, or a blend of voices.
        words = [(f"{voices[own]} ({own})" if own in voices else own, own) for own in option.words]
        start = None if option.default is None else str(option.default)
        return memory.control(
            gr.Dropdown, start, choices=words, allow_custom_value=True, **captions
        )
    # Gradio's field for a number turns an empty one into 0.
    if option.kind is str or option.default is None:
        return memory.control(gr.Textbox, option.default, **captions)
    if option.name in _SLIDER_SEMITONES:
        return _semitones(option, memory)
    if 0 < option.maximum - option.minimum <= _MAX_SLIDER_SPAN:
        span = {"minimum": option.minimum, "maximum": option.maximum}
        step = 1 if option.kind is int else 0.01
        return memory.control(gr.Slider, option.default, step=step, **span, **captions)
    return memory.control(gr.Number, option.default, **captions)


def field_for(option: Option, voices: Mapping[str, str], memory: Memory | None = None) -> Field:
    """The field that suits an option's kind and range. `voices` describes a voice by its name."""
    memory = memory or Memory()
    if option.name == "pitch_shift" and option.kind is float and option.words:
        return _pitch_with_words(option, memory)
    edits = {"key": _key, "retune_ms": _natural_or_hard, "harmony": _harmony}
    if option.name in edits and not option.words:
        return edits[option.name](option, memory)
    is_gain = option.kind is float and option.name.endswith("gain")
    if is_gain and (option.minimum, option.default) == (0, 1) and 1 <= option.maximum < math.inf:
        return _gain_in_decibels(option, memory)
    return Field([_control(option, voices, memory)], lambda entered: parsed(option, entered))
