"""Unsupervised singing voice conversion (Nachmani and Wolf, 2019)."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 11

_NAME = "unsup-wavenet-svc"
_COMPONENTS = {
    "spectrum": "analysis.spectrum:SpectrumAnalyzer",
    "creak": "analysis.creak:CreakAnalyzer",
    "detail": "analysis.detail:DetailAnalyzer",
    "encoder": "networks.encoder:MelEncoder",
    "singers": "networks.singers:Singers",
    "decoder": "networks.decoder:EnvelopeDecoder",
    "fine_structure": "networks.fine_structure:FineStructure",
    "subband_excitation": "networks.excitation:SubbandExcitation",
    "subband_filter": "synthesis.filter:SubbandFilter",
    "mu_law": "paper.mu_law:MuLawAnalyzer",
    "paper_encoder": "paper.encoder:WaveEncoder",
    "paper_wavenet": "paper.synth:WaveNetSynth",
    "mean_singers": "retired.global_variance:SingersWithMean",
    "contrast_decoder": "retired.global_variance:ContrastDecoder",
    "exaggeration": "retired.global_variance:GlobalVariancePostfilter",
    "excitation": "retired.excitation:ExcitationWaveNet",
    "filter": "retired.filter:EnvelopeFilter",
}
_MIGRATIONS = {
    f"{_NAME}.singers": "keep_mean_singer",
    f"{_NAME}.decoder": "keep_contrast",
    f"recipe {_NAME}": "refuse_retired_run",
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
        _NAME: f"{__name__}.training.recipe:ConverterRecipe",
        f"{_NAME}-paper": f"{__name__}.paper.recipe:PaperRecipe",
    }


@zoo.hookimpl
def zoo_migrations() -> dict[str, str]:
    """What brings stored components and runs up to date."""
    return {name: f"{__name__}.migrations:{function}" for name, function in _MIGRATIONS.items()}
