"""The settings of one job: its own few first, and the rest folded away."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import gradio as gr

from zoo.chain.options import Option
from zoo.cli.demo.fields import Field, field_for, parsed
from zoo.cli.demo.jobs import Job, voice_descriptions
from zoo.cli.demo.memory import Memory

_USUAL = dict.fromkeys(("voice", "pitch_shift", "formant_shift", "mix"))


def _for_job(option: Option, start: Any) -> Option:
    """A job that is about a file or a text has nothing to do without it."""
    default = option.default if start is None else option.check(start)
    is_needed = option.default is None and option.kind not in (int, float)
    return dataclasses.replace(option, default=default, required=option.required or is_needed)


def _yield_to_reference(voice: Any, reference: gr.Audio, has_reference: bool) -> None:
    def state(is_overridden: bool) -> dict[str, Any]:
        info = "The reference is used. Clear it to pick a stock voice." if is_overridden else ""
        return {"interactive": not is_overridden, "info": info}

    vars(voice).update(state(has_reference))
    reference.change(
        lambda path: gr.update(**state(bool(path))), reference, voice, show_progress="hidden"
    )


def lay_out_settings(
    job: Job,
    options: Mapping[str, Option],
    memory: Memory,
    reference: gr.Audio,
    has_reference: bool,
) -> dict[str, Field]:
    """A field for each option. `reference` is the page's own, and outlasts them."""
    voices = voice_descriptions(job.model) if job.model else {}
    fields: dict[str, Field] = {}
    if wanted := options.get("reference"):
        fields["reference"] = Field([reference], lambda path: parsed(wanted, path))
    for name, start in (_USUAL if job.settings is None else job.settings).items():
        if name in options and name not in fields:
            option = options[name] if job.settings is None else _for_job(options[name], start)
            fields[name] = field_for(option, voices, memory)
    if others := [option for name, option in options.items() if name not in fields]:
        # What is set out of sight must not follow the user into another job.
        hidden = dataclasses.replace(memory, scope=job.title + str(job.model))
        with gr.Accordion("More settings", open=any(option.required for option in others)):
            fields |= {option.name: field_for(option, voices, hidden) for option in others}
    if wanted and "voice" in fields:
        _yield_to_reference(fields["voice"].controls[0], reference, has_reference)
    return fields


def chosen_options(fields: Mapping[str, Field], entered: Sequence[Any]) -> dict[str, Any]:
    """The options for what all the fields' controls hold, in their order."""
    values = iter(entered)
    options = {
        name: field.value(*itertools.islice(values, len(field.controls)))
        for name, field in fields.items()
    }
    if options.get("reference"):
        options.pop("voice", None)
    return options
