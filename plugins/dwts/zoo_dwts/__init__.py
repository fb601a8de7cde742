"""Differentiable wavetable synthesis (Shan and others, 2022)."""

from pathlib import Path

import zoo
from zoo_dwts.tools.commands import COMMANDS

ZOO_API_VERSION = 11

_COMPONENTS = {
    "pitch": "analysis.pitch:WideRangeTracker",
    "played_pitch": "analysis.pitch:PlayedPitch",
    "loudness": "analysis.loudness:WeightedLoudness",
    "top_band": "analysis.top_band:TopBand",
    "encoder": "networks.encoder:TimbreEncoder",
    "decoder": "networks.decoder:ControlDecoder",
    "accumulator": "synthesis.accumulator:PhaseAccumulator",
    "wavetables": "synthesis.wavetables:WavetableSynth",
    "additive": "synthesis.additive:AdditiveSynth",
    "paper_encoder": "paper.networks:ResidualEncoder",
    "paper_decoder": "paper.networks:RecurrentDecoder",
    "paper_wavetables": "paper.synth:PaperSynth",
    "narrow_encoder": "retired.narrow_band:NarrowEncoder",
    "narrow_decoder": "retired.narrow_band:NarrowDecoder",
    "narrow_wavetables": "retired.narrow_band:NarrowWavetables",
    "narrow_additive": "retired.narrow_band:NarrowAdditive",
}
_MIGRATIONS = {
    "dwts.encoder": "update_encoder",
    "dwts.decoder": "follow_encoder",
    "dwts.wavetables": "follow_encoder",
    "dwts.additive": "follow_encoder",
    "recipe dwts": "refuse_retired_run",
    "recipe dwts-oneshot": "refuse_retired_run",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """The Analyzers, networks and Synths, by their registered names."""
    return {f"dwts.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The shipped model."""
    folder = Path(__file__).parent / "weights" / "dwts"
    return [zoo.ModelRecord("dwts", "An instrument's line, from 20 learned wavetables", folder)]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """The recipes of `zoo train`."""
    return {
        "dwts": f"{__name__}.training.recipes:AutoencoderRecipe",
        "dwts-oneshot": f"{__name__}.training.recipes:OneShotRecipe",
        "dwts-paper": f"{__name__}.paper.recipe:PaperRecipe",
    }


@zoo.hookimpl
def zoo_migrations() -> dict[str, str]:
    """What brings stored components and runs up to date."""
    return {name: f"{__name__}.migrations:{function}" for name, function in _MIGRATIONS.items()}


@zoo.hookimpl
def zoo_exporters() -> dict[str, str]:
    """What `zoo export` writes for a model with wavetables."""
    names = ("dwts.wavetables", "dwts.narrow_wavetables")
    return dict.fromkeys(names, f"{__name__}.tools.export:export_tables")


@zoo.hookimpl
def zoo_commands() -> list[zoo.Command]:
    """`zoo dwts-plot` and `zoo dwts-play`."""
    return list(COMMANDS)
