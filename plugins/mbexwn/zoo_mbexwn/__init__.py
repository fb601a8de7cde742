"""MBExWN, a mel vocoder for speech and singing (Roebel and Bous, 2022)."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 9

_COMPONENTS = {
    "normalization": "networks.normalization:Normalization",
    "phase": "synthesis.accumulator:PhaseAccumulator",
    "f0_net": "networks.paper.f0_net:F0Net",
    "vtf_net": "networks.paper.vtf_net:VtfNet",
    "generator": "synthesis.paper.generator:Generator",
    "compact_f0_net": "networks.compact.f0_net:CompactF0Net",
    "compact_vtf_net": "networks.compact.vtf_net:CompactVtfNet",
    "compact_generator": "synthesis.compact.generator:CompactGenerator",
    "pitch_control": "networks.multiband.pitch_control:PitchControl",
    "multiband_vtf_net": "networks.multiband.vtf_net:MultibandVtfNet",
    "multiband_generator": "synthesis.multiband.generator:MultibandGenerator",
}
_MODELS = {
    "mbexwn-44k": ("mbexwn-44k", "Full-band mel vocoder with pitch and formant control"),
    "mbexwn-vo": ("mbexwn-vo", "Mel vocoder for speech and singing"),
    "mbexwn-sp": ("mbexwn-vo", "Another name for mbexwn-vo"),
    "mbexwn-si": ("mbexwn-vo", "Another name for mbexwn-vo"),
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """The Encoder, the Decoders and the Synths, by their registered names."""
    return {f"mbexwn.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The shipped models."""
    weights = Path(__file__).parent / "weights"
    return [
        zoo.ModelRecord(name, summary, weights / folder)
        for name, (folder, summary) in _MODELS.items()
    ]


@zoo.hookimpl
def zoo_exporters() -> dict[str, str]:
    """DiffSinger's ONNX vocoder, and OpenUtau's package of it."""
    return {"mbexwn.multiband_generator": f"{__name__}.tools.export:export_vocoder"}


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """The recipes of `zoo train`."""
    return {
        "mbexwn": f"{__name__}.training.compact.recipe:CompactRecipe",
        "mbexwn-multiband": f"{__name__}.training.multiband.recipe:MultibandRecipe",
        "mbexwn-paper": f"{__name__}.training.paper.recipe:PaperRecipe",
    }
