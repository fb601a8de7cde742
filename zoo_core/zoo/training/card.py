"""The card that training writes beside a model."""

from collections.abc import Mapping
from typing import Any

from zoo.chain.model import Model
from zoo.store.cards import with_metadata

_START, _END = "<!-- zoo train rewrites from here -->", "<!-- zoo train rewrites up to here -->"


def _row(run: Mapping[str, Any]) -> str:
    steps = ", ".join(f"{count:,} {stage}" for stage, count in run.get("stage_steps", {}).items())
    data = f"{run.get('files')} files, {run.get('data_minutes')} min"
    cells = (run.get("recipe"), data, steps, f"{run.get('minutes')} min", run.get("hardware"))
    return "| " + " | ".join(map(str, cells)) + " |"


def _record(model: Model) -> str:
    run = model.history[-1]
    weights = sum(parameter.numel() for parameter in model.parameters())
    origin = f"fine-tuned from `{base}`" if (base := run["fine_tuned_from"]) else "from scratch"
    losses = ", ".join(f"{loss} {value:.3g}" for loss, value in run["validation"].items())
    unfinished = "" if run["finished"] else " The last run has not reached the end of its budget."
    judged_on = "" if run["held_out_files"] else ", on the training files"
    rows = "\n".join(map(_row, model.history))
    return f"""{_START}
## Training data

These {weights:,} weights were made with `zoo train`, {origin}.{unfinished}

| recipe | data | steps | time | hardware |
| --- | --- | --- | --- | --- |
{rows}

## Measures

Validation losses{judged_on}: {losses}. `zoo eval` measures the model on recordings of your choice.
{_END}"""


def new_card(name: str, description: str, licence: str | None) -> str:
    """A card with an empty place for the record of training."""
    text = f"""
# {name}

{description}

{_START}{_END}

## Credits

Before you share this model, credit its recordings here, and those of any model that it was
fine-tuned from.
"""
    metadata = {"library_name": "zoo", "pipeline_tag": "audio-to-audio"}
    return with_metadata(text, metadata | ({"license": licence} if licence else {}))


def with_record(card: str, model: Model) -> str:
    """Bring the record up to date, and leave what the author wrote around it."""
    before, _, rest = card.partition(_START)
    _, end, after = rest.partition(_END)
    return before + _record(model) + after if end else card
