"""Real-time singing voice conversion without a vocoder (Nercessian and others, 2023)."""

from pathlib import Path

import zoo
from zoo_rtsvc_filter.tools.commands import SAVE_VOICE

ZOO_API_VERSION = 8

_COMPONENTS = {
    "pitch": "analysis.paper.pitch:LowDelayTracker",
    "pitch_marks": "analysis.pitch_marks:PitchMarks",
    "cheaptrick": "analysis.cheaptrick:CheapTrick",
    "loudness": "analysis.loudness:OnePoleLoudness",
    "mfcc": "analysis.mfcc:StreamingMfcc",
    "world_mel": "networks.world_mel:WorldMelEncoder",
    "phones": "networks.paper.phone_encoder:StreamingPhoneEncoder",
    "target": "networks.paper.target:Target",
    "decoder": "networks.paper.decoder:FilterDecoder",
    "synth": "synthesis.paper.synth:FilterSynth",
    "converter": "networks.converter:Converter",
    "shift_and_filter": "synthesis.synth:ShiftAndFilter",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """Where each component's class is, by its registered name."""
    return {f"rtsvc-filter.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_migrations() -> dict[str, str]:
    """What updates the components that earlier releases stored."""
    return {"rtsvc-filter.converter": f"{__name__}.migrations:tabulate_examples"}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The shipped model, and the folder of its weights."""
    folder = Path(__file__).parent / "weights" / "rtsvc-filter"
    return [zoo.ModelRecord("rtsvc-filter", "Live conversion to four voices, or to any", folder)]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """Where each recipe's class is, by its name."""
    return {
        "rtsvc-filter": f"{__name__}.training.own_voice:OwnVoiceRecipe",
        "rtsvc-filter-content": f"{__name__}.training.content:ContentRecipe",
        "rtsvc-filter-voices": f"{__name__}.training.voices:VoicesRecipe",
        "rtsvc-filter-base": f"{__name__}.training.paper.recipes:BaseRecipe",
    }


@zoo.hookimpl
def zoo_exporters() -> dict[str, str]:
    """The ONNX exporters: format 2 for the shipped chain, and format 1 for the paper's."""
    return {
        "rtsvc-filter.converter": f"{__name__}.tools.export:export_onnx",
        "rtsvc-filter.decoder": f"{__name__}.tools.paper.export:export_onnx",
    }


@zoo.hookimpl
def zoo_commands() -> list[zoo.Command]:
    """`zoo rtsvc-voice`."""
    return [SAVE_VOICE]
