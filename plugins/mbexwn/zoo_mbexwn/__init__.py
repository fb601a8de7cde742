"""MBExWN, a mel vocoder for speech and singing (Roebel and Bous, 2022)."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 11

_COMPONENTS = {
    "normalization": "networks.normalization:Normalization",
    "phase": "synthesis.accumulator:PhaseAccumulator",
    "compact_f0_net": "networks.f0_net:CompactF0Net",
    "compact_vtf_net": "networks.compact_vtf_net:CompactVtfNet",
    "compact_generator": "synthesis.compact_generator:CompactGenerator",
    "pitch_control": "networks.pitch_control:PitchControl",
    "multiband_vtf_net": "networks.multiband_vtf_net:MultibandVtfNet",
    "multiband_generator": "synthesis.multiband_generator:MultibandGenerator",
    "f0_net": "paper.f0_net:F0Net",
    "vtf_net": "paper.vtf_net:VtfNet",
    "generator": "paper.generator:Generator",
    "subband_generator": "retired.generator:SubbandGenerator",
}
_MODELS = {
    "mbexwn-44k": "Full-band mel vocoder with pitch and formant control",
    "mbexwn-vo": "Mel vocoder for speech and singing",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """The Encoder, the Decoders and the Synths, by their registered names."""
    return {f"mbexwn.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The shipped models."""
    weights = Path(__file__).parent / "weights"
    return [zoo.ModelRecord(name, summary, weights / name) for name, summary in _MODELS.items()]


@zoo.hookimpl
def zoo_exporters() -> dict[str, str]:
    """DiffSinger's ONNX vocoder, and OpenUtau's package of it."""
    return {"mbexwn.multiband_generator": f"{__name__}.tools.export:export_vocoder"}


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """The recipes of `zoo train`."""
    return {
        "mbexwn": f"{__name__}.training.recipes:CompactRecipe",
        "mbexwn-multiband": f"{__name__}.training.recipes:MultibandRecipe",
        "mbexwn-paper": f"{__name__}.paper.recipe:PaperRecipe",
    }


@zoo.hookimpl
def zoo_migrations() -> dict[str, str]:
    """What brings the components and runs of earlier releases up to date."""
    return {
        "mbexwn.compact_vtf_net": f"{__name__}.migrations:add_conditioning",
        "mbexwn.compact_generator": f"{__name__}.migrations:retire_subbands",
        "recipe mbexwn": f"{__name__}.migrations:refuse_subbands",
    }
