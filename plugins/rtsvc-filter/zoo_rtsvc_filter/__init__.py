"""Real-time singing voice conversion without a vocoder (Nercessian and others, 2023)."""

from pathlib import Path

import zoo
from zoo_rtsvc_filter.tools.commands import SAVE_VOICE

ZOO_API_VERSION = 11

_COMPONENTS = {
    "pitch_marks": "analysis.pitch_marks:PitchMarks",
    "cheaptrick": "analysis.cheaptrick:CheapTrick",
    "loudness": "analysis.loudness:OnePoleLoudness",
    "mfcc": "analysis.mfcc:StreamingMfcc",
    "world_mel": "networks.world_mel:WorldMelEncoder",
    "phones": "paper.phone_encoder:StreamingPhoneEncoder",
    "target": "paper.target:Target",
    "decoder": "paper.decoder:FilterDecoder",
    "synth": "paper.synth:FilterSynth",
    "converter": "networks.converter:Converter",
    "shift_and_filter": "synthesis.synth:ShiftAndFilter",
}
_MIGRATIONS = {
    "rtsvc-filter.converter": "tabulate_examples",
    "rtsvc-filter.pitch": "use_causal_tracker",
    "recipe rtsvc-filter": "update_own_voice_run",
    "recipe rtsvc-filter-base": "update_paper_run",
}
_MODELS = {
    "rtsvc-filter": "Live conversion to four voices, or to any",
    "rtsvc-filter-paper": "Live conversion to four voices, by the paper's design",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """Where each component's class is, by its registered name."""
    return {f"rtsvc-filter.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_migrations() -> dict[str, str]:
    """What updates the components and the runs that earlier releases stored."""
    return {key: f"{__name__}.migrations:{name}" for key, name in _MIGRATIONS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The models whose folders the package holds."""
    weights = Path(__file__).parent / "weights"
    return [zoo.ModelRecord(name, summary, weights / name) for name, summary in _MODELS.items()]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """Where each recipe's class is, by its name."""
    return {
        "rtsvc-filter": f"{__name__}.training.own_voice:OwnVoiceRecipe",
        "rtsvc-filter-content": f"{__name__}.training.content:ContentRecipe",
        "rtsvc-filter-voices": f"{__name__}.training.voices:VoicesRecipe",
        "rtsvc-filter-base": f"{__name__}.paper.recipe:PaperRecipe",
    }


@zoo.hookimpl
def zoo_exporters() -> dict[str, str]:
    """The ONNX exporters: format 2 for the shipped chain, and format 1 for the paper's."""
    return {
        "rtsvc-filter.converter": f"{__name__}.tools.export:export_onnx",
        "rtsvc-filter.decoder": f"{__name__}.paper.export:export_onnx",
    }


@zoo.hookimpl
def zoo_commands() -> list[zoo.Command]:
    """`zoo rtsvc-voice`."""
    return [SAVE_VOICE]
