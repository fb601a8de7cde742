"""Differentiable wavetable synthesis (Shan and others, 2022)."""

from pathlib import Path

import zoo
from zoo_dwts.commands import COMMANDS

ZOO_API_VERSION = 4

_COMPONENTS = {
    "pitch": "analysis:WideRangeTracker",
    "played_pitch": "analysis:PlayedPitch",
    "loudness": "analysis:WeightedLoudness",
    "encoder": "encoder:TimbreEncoder",
    "decoder": "decoder:ControlDecoder",
    "accumulator": "synthesis.accumulator:PhaseAccumulator",
    "wavetables": "synthesis.wavetables:WavetableSynth",
    "additive": "synthesis.additive:AdditiveSynth",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    return {f"dwts.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    folder = Path(__file__).parent / "weights" / "dwts"
    return [zoo.ModelRecord("dwts", "An instrument's line, from 20 learned wavetables", folder)]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    return {
        "dwts": f"{__name__}.training.recipes:AutoencoderRecipe",
        "dwts-oneshot": f"{__name__}.training.recipes:OneShotRecipe",
    }


@zoo.hookimpl
def zoo_exporters() -> dict[str, str]:
    return {"dwts.wavetables": f"{__name__}.tools.export:export_tables"}


@zoo.hookimpl
def zoo_commands() -> list[zoo.Command]:
    return list(COMMANDS)
