"""Differentiable WORLD, voice conversion and timbre transfer (Nercessian, 2022)."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 11

_COMPONENTS = {
    "pitch": "analysis.pitch_trackers:AutocorrelationTracker",
    "neural_pitch": "analysis.neural_tracker:NeuralTracker",
    "causal_pitch": "analysis.causal_tracker:CausalTracker",
    "cheaptrick": "analysis.world:EnvelopeAnalyzer",
    "d4c": "analysis.world:AperiodicityAnalyzer",
    "compress": "networks.compression:Compressor",
    "decompress": "networks.compression:Decompressor",
    "shift": "networks.shift:Shift",
    "oscillator": "synthesis.oscillator:Oscillator",
    "synth": "synthesis.synth:WorldSynth",
    "draft_synth": "synthesis.synth:DraftSynth",
    "source": "analysis.source:SourceAnalyzer",
    "excitation_filter": "synthesis.excitation:ExcitationFilter",
    "spectral_postnet": "networks.spectral_postnet:SpectralPostnet",
    "impulse_response": "synthesis.impulse_response:ImpulseResponse",
    "recording": "analysis.source:RecordingAnalyzer",
    "retrieval_converter": "networks.retrieval_converter:RetrievalConverter",
    "difference": "networks.difference:EnvelopeDifference",
    "carrier": "synthesis.carrier:Carrier",
    "conversion_filter": "synthesis.conversion_filter:ConversionFilter",
    "timbre_decoder": "networks.timbre_decoder:TimbreDecoder",
    "register": "networks.shift:Register",
    "phones": "networks.phone_encoder:PhoneEncoder",
    "dio": "paper.world_trackers:Dio",
    "harvest": "paper.world_trackers:Harvest",
    "temporal_postnet": "paper.temporal_postnet:TemporalPostnet",
    "speaker": "paper.speaker_encoder:SpeakerEncoder",
    "conversion_decoder": "paper.conversion_decoder:ConversionDecoder",
    "morph": "paper.morph:Morph",
    "wav2vec2": "retired.wav2vec2:Wav2Vec2",
    "matcher": "retired.knn_decoder:KnnDecoder",
    "restorer": "retired.global_variance:GlobalVariancePostfilter",
}
_MODELS = {
    "diffworld": "Differentiable WORLD analysis and synthesis",
    "diffworld-excite": "Formant changes on the recording's own excitation",
    "diffworld-postnet": "WORLD from compressed features, with a trained postnet",
    "diffworld-svc": "Conversion to one of four voices",
    "diffworld-svc-paper": "The paper's converter, which synthesizes with WORLD",
    "diffworld-zeroshot": "Conversion to any voice, from 3 s of it or more",
    "diffworld-violin": "A sung or played line as a violin",
}
_RECIPES = {
    "diffworld-pitch": "training.pitch:PitchRecipe",
    "diffworld-causal-pitch": "training.pitch:CausalPitchRecipe",
    "diffworld-zeroshot": "training.zero_shot:ZeroShotRecipe",
    "diffworld-content": "training.content:ContentRecipe",
    "diffworld-svc": "training.svc:SvcRecipe",
    "diffworld-postnet": "training.postnet:PostnetRecipe",
    "diffworld-violin": "training.timbre_transfer:TimbreTransferRecipe",
    "diffworld-phones": "paper.phone_recipe:PhoneRecipe",
    "diffworld-postnet-paper": "paper.postnet_recipe:TemporalPostnetRecipe",
    "diffworld-svc-paper": "paper.conversion_recipes:ConversionRecipe",
    "diffworld-svc-postnet-gan": "paper.conversion_recipes:PostnetGanRecipe",
    "diffworld-svc-oracle": "paper.conversion_recipes:OracleRecipe",
    "diffworld-svc-excite": "paper.conversion_recipes:ExcitationRecipe",
}
_ANALYSES = {"pitch": "analysis.alone:pitch", "world": "analysis.alone:world"}
_MIGRATIONS = {
    "diffworld.retrieval_converter": "pool_examples",
    "diffworld.register": "read_loudness",
    "recipe diffworld-pitch": "split_pitch",
    "recipe diffworld-postnet": "split_postnet",
    "recipe diffworld-svc": "split_svc",
    "recipe diffworld-svc-postnet-gan": "drop_distillation",
    "recipe diffworld-svc-oracle": "drop_distillation",
    "recipe diffworld-svc-excite": "drop_distillation",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """The blocks of the paper, and those that we add."""
    return {f"diffworld.{name}": f"zoo_diffworld.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_analyses() -> dict[str, str]:
    """The pitch and WORLD's features, at any hop."""
    return {name: f"zoo_diffworld.{place}" for name, place in _ANALYSES.items()}


@zoo.hookimpl
def zoo_migrations() -> dict[str, str]:
    """What updates the components and the runs that earlier releases stored."""
    return {key: f"zoo_diffworld.migrations:{name}" for key, name in _MIGRATIONS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The models whose folders the package holds."""
    weights = Path(__file__).parent / "weights"
    return [zoo.ModelRecord(name, summary, weights / name) for name, summary in _MODELS.items()]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """The systems of Table 1, and the parts that they build on."""
    return {name: f"zoo_diffworld.{place}" for name, place in _RECIPES.items()}
