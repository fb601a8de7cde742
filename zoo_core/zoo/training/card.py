"""The card that training writes beside a model."""

from collections.abc import Mapping
from typing import Any

from zoo.model import Model


def _row(run: Mapping[str, Any]) -> str:
    steps = ", ".join(f"{count:,} {stage}" for stage, count in run.get("stage_steps", {}).items())
    data = f"{run.get('files')} files, {run.get('data_minutes')} min"
    cells = (run.get("recipe"), data, steps, f"{run.get('minutes')} min", run.get("hardware"))
    return "| " + " | ".join(map(str, cells)) + " |"


def training_card(name: str, description: str, model: Model) -> str:
    """Markdown in the Hub's format, from the model's `history`."""
    run = model.history[-1]
    weights = sum(parameter.numel() for parameter in model.parameters())
    origin = f"fine-tuned from `{base}`" if (base := run["fine_tuned_from"]) else "from scratch"
    losses = ", ".join(f"{loss} {value:.3f}" for loss, value in run["validation"].items())
    unfinished = "" if run["finished"] else " The last run has not reached the end of its budget."
    rows = "\n".join(map(_row, model.history))
    return f"""---
library_name: zoo
pipeline_tag: audio-to-audio
---

# {name}

{description}

## Training

These {weights:,} weights were made with `zoo train`, {origin}.{unfinished}

| recipe | data | steps | time | hardware |
| --- | --- | --- | --- | --- |
{rows}

Validation losses: {losses}. `zoo eval` measures the model on recordings of your choice.

## Licence and credits

Before you share this model, state its licence here and credit the recordings. A fine-tuned model
also carries the licence and the credits of the model that it started from.
"""
