"""Unsupervised singing voice conversion (Nachmani and Wolf, 2019)."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 4

_NAME = "unsup-wavenet-svc"
_COMPONENTS = {
    "singers": "singers:Singers",
    "spectrum": "compact.spectrum:SpectrumAnalyzer",
    "encoder": "compact.encoder:MelEncoder",
    "decoder": "compact.decoder:EnvelopeDecoder",
    "exaggeration": "compact.exaggeration:Exaggeration",
    "excitation": "compact.excitation:ExcitationWaveNet",
    "filter": "compact.filter:EnvelopeFilter",
    "mu_law": "paper.analyzer:MuLawAnalyzer",
    "paper_encoder": "paper.encoder:WaveEncoder",
    "paper_wavenet": "paper.synth:WaveNetSynth",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    return {f"{_NAME}.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    summary = "Conversion to four voices or their blends, by a WaveNet trained with no labels"
    return [zoo.ModelRecord(_NAME, summary, Path(__file__).parent / "weights" / _NAME)]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    return {
        _NAME: f"{__name__}.training.compact_recipe:CompactRecipe",
        f"{_NAME}-paper": f"{__name__}.training.paper_recipe:PaperRecipe",
    }
