"""Real-time singing voice conversion without a vocoder (Nercessian and others, 2023)."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 5

_COMPONENTS = {
    "pitch": "analysis.pitch:LowDelayTracker",
    "pitch_marks": "analysis.pitch_marks:PitchMarks",
    "cheaptrick": "analysis.cheaptrick:CheapTrick",
    "loudness": "analysis.loudness:OnePoleLoudness",
    "mfcc": "analysis.mfcc:StreamingMfcc",
    "world_mel": "networks.world_mel:WorldMelEncoder",
    "phones": "networks.phone_encoder:StreamingPhoneEncoder",
    "target": "networks.target:Target",
    "decoder": "networks.decoder:FilterDecoder",
    "synth": "synthesis.synth:FilterSynth",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """Where each component's class is, by its registered name."""
    return {f"rtsvc-filter.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The shipped model, and the folder of its weights."""
    folder = Path(__file__).parent / "weights" / "rtsvc-filter"
    return [zoo.ModelRecord("rtsvc-filter", "Live conversion to one of four voices", folder)]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """Where each recipe's class is, by its name."""
    return {
        "rtsvc-filter": f"{__name__}.training.recipes:OwnVoiceRecipe",
        "rtsvc-filter-base": f"{__name__}.training.recipes:BaseRecipe",
    }


@zoo.hookimpl
def zoo_exporters() -> dict[str, str]:
    """The ONNX exporter, for a model that holds this plugin's decoder."""
    return {"rtsvc-filter.decoder": f"{__name__}.tools.export:export_onnx"}
