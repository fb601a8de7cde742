"""MBExWN, a mel vocoder for speech and singing (Roebel and Bous, 2022)."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 4

_MODELS = {
    "mbexwn-vo": "Mel vocoder for speech and singing",
    "mbexwn-sp": "Mel vocoder, fine-tuned for speech",
    "mbexwn-si": "Mel vocoder, fine-tuned for singing",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    return {
        "mbexwn.normalization": "zoo_mbexwn.normalization:Normalization",
        "mbexwn.phase": "zoo_mbexwn.phase:PhaseAccumulator",
        "mbexwn.f0_net": "zoo_mbexwn.paper.f0_net:F0Net",
        "mbexwn.vtf_net": "zoo_mbexwn.paper.vtf_net:VtfNet",
        "mbexwn.generator": "zoo_mbexwn.paper.generator:Generator",
        "mbexwn.compact_f0_net": "zoo_mbexwn.compact.f0_net:CompactF0Net",
        "mbexwn.compact_vtf_net": "zoo_mbexwn.compact.vtf_net:CompactVtfNet",
        "mbexwn.compact_generator": "zoo_mbexwn.compact.generator:CompactGenerator",
    }


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    weights = Path(__file__).parent / "weights"
    return [zoo.ModelRecord(name, summary, weights / name) for name, summary in _MODELS.items()]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    return {
        "mbexwn": "zoo_mbexwn.compact.recipe:CompactRecipe",
        "mbexwn-paper": "zoo_mbexwn.paper.recipe:PaperRecipe",
    }
