"""Unsupervised singing voice conversion (Nachmani and Wolf, 2019)."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 9

_NAME = "unsup-wavenet-svc"
_COMPONENTS = {
    "singers": "networks.singers:Singers",
    "spectrum": "analysis.compact.spectrum:SpectrumAnalyzer",
    "encoder": "networks.compact.encoder:MelEncoder",
    "decoder": "networks.compact.decoder:EnvelopeDecoder",
    "exaggeration": "networks.compact.global_variance:GlobalVariancePostfilter",
    "excitation": "networks.compact.excitation:ExcitationWaveNet",
    "filter": "synthesis.compact.filter:EnvelopeFilter",
    "creak": "analysis.subband.creak:CreakAnalyzer",
    "detail": "analysis.subband.detail:DetailAnalyzer",
    "fine_structure": "networks.subband.fine_structure:FineStructure",
    "subband_excitation": "networks.subband.excitation:SubbandExcitation",
    "subband_filter": "synthesis.subband.filter:SubbandFilter",
    "mu_law": "analysis.paper.analyzer:MuLawAnalyzer",
    "paper_encoder": "networks.paper.encoder:WaveEncoder",
    "paper_wavenet": "synthesis.paper.synth:WaveNetSynth",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """Where each component's class is, by its registered name."""
    return {f"{_NAME}.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The shipped model, and the folder of its weights."""
    summary = "Conversion to four voices or their blends, by a WaveNet trained with no labels"
    return [zoo.ModelRecord(_NAME, summary, Path(__file__).parent / "weights" / _NAME)]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """Where each recipe's class is, by its name."""
    return {
        _NAME: f"{__name__}.training.compact.recipe:CompactRecipe",
        f"{_NAME}-paper": f"{__name__}.training.paper.recipe:PaperRecipe",
    }
