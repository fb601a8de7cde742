"""A field for each option that a model declares."""

import re
from pathlib import Path
from typing import Any

import gradio as gr

from zoo.chain.options import Option

_MAX_SLIDER_SPAN = 100


def _as_text(text: str) -> str:
    """Gradio reads a field's help as Markdown and HTML, and a stranger may have written it."""
    return re.sub(r"[^\w ,]|_", lambda found: f"&#{ord(found[0])};", text)


def field_for(option: Option) -> gr.components.Component:
    """The input field that suits an option's kind and range."""
    shown: dict[str, Any] = {
        "label": option.name,
        "info": _as_text(option.help),
        "interactive": True,
    }
    if option.kind is Path:
        return gr.File(label=f"{option.name}: {option.help}", height=140)
    if option.words:
        # It also takes what is typed, such as a number of semitones, or a blend of voices.
        default = None if option.default is None else str(option.default)
        return gr.Dropdown(list(option.words), value=default, allow_custom_value=True, **shown)
    if option.kind is str:
        return gr.Textbox(option.default, **shown)
    if option.default is not None and 0 < option.maximum - option.minimum <= _MAX_SLIDER_SPAN:
        step = 1 if option.kind is int else 0.01
        return gr.Slider(option.minimum, option.maximum, value=option.default, step=step, **shown)
    return gr.Number(option.default, **shown)


def value_of(option: Option, entered: Any) -> Any:
    """The option's value for what was entered in its field. None stands for the default."""
    return None if entered is None or entered == "" else option.parse(str(entered))
