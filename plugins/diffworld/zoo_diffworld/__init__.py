"""Differentiable WORLD, voice conversion and timbre transfer (Nercessian, 2022)."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 9

_COMPONENTS = {
    "pitch": "analysis.pitch_trackers:AutocorrelationTracker",
    "neural_pitch": "analysis.neural_tracker:NeuralTracker",
    "causal_pitch": "analysis.causal_tracker:CausalTracker",
    "dio": "analysis.pitch_trackers:Dio",
    "harvest": "analysis.pitch_trackers:Harvest",
    "cheaptrick": "analysis.world:EnvelopeAnalyzer",
    "d4c": "analysis.world:AperiodicityAnalyzer",
    "compress": "networks.compression:Compressor",
    "decompress": "networks.compression:Decompressor",
    "shift": "networks.shift:Shift",
    "oscillator": "synthesis.oscillator:Oscillator",
    "synth": "synthesis.synth:WorldSynth",
    "draft_synth": "synthesis.synth:DraftSynth",
    "source": "synthesis.excitation:SourceAnalyzer",
    "excitation_filter": "synthesis.excitation:ExcitationFilter",
    "temporal_postnet": "networks.temporal_postnet:TemporalPostnet",
    "spectral_postnet": "networks.spectral_postnet:SpectralPostnet",
    "impulse_response": "synthesis.impulse_response:ImpulseResponse",
    "speaker": "networks.speaker_encoder:SpeakerEncoder",
    "wav2vec2": "networks.wav2vec2:Wav2Vec2",
    "conversion_decoder": "networks.conversion_decoder:ConversionDecoder",
    "matcher": "networks.knn_decoder:KnnDecoder",
    "restorer": "networks.global_variance:GlobalVariancePostfilter",
    "recording": "analysis.source:RecordingAnalyzer",
    "retrieval_converter": "networks.retrieval_converter:RetrievalConverter",
    "difference": "networks.difference:EnvelopeDifference",
    "carrier": "synthesis.carrier:Carrier",
    "conversion_filter": "synthesis.conversion_filter:ConversionFilter",
    "morph": "networks.morph:Morph",
    "timbre_decoder": "networks.timbre_decoder:TimbreDecoder",
    "register": "networks.shift:Register",
    "phones": "networks.phone_encoder:PhoneEncoder",
}
_MODELS = {
    "diffworld": "Differentiable WORLD analysis and synthesis",
    "diffworld-excite": "Formant changes on the recording's own excitation",
    "diffworld-postnet": "WORLD from compressed features, with a trained postnet",
    "diffworld-svc": "Conversion to one of four voices",
    "diffworld-zeroshot": "Conversion to any voice, from 3 s of it or more",
    "diffworld-violin": "A sung or played line as a violin",
}
_RECIPES = {
    "diffworld-pitch": "pitch:PitchRecipe",
    "diffworld-zeroshot": "zero_shot:ZeroShotRecipe",
    "diffworld-content": "content:ContentRecipe",
    "diffworld-phones": "phones:PhoneRecipe",
    "diffworld-postnet": "postnet:PostnetRecipe",
    "diffworld-svc": "svc:SvcRecipe",
    "diffworld-svc-postnet-gan": "conversion:PostnetGanRecipe",
    "diffworld-svc-oracle": "conversion:OracleRecipe",
    "diffworld-svc-excite": "conversion:ExcitationRecipe",
    "diffworld-violin": "timbre_transfer:TimbreTransferRecipe",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """The blocks of the paper, and those that we add."""
    return {f"diffworld.{name}": f"zoo_diffworld.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_migrations() -> dict[str, str]:
    """What updates the components that earlier releases stored."""
    return {
        "diffworld.retrieval_converter": "zoo_diffworld.migrations:pool_examples",
        "diffworld.register": "zoo_diffworld.migrations:read_loudness",
    }


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The models whose folders the package holds."""
    weights = Path(__file__).parent / "weights"
    return [zoo.ModelRecord(name, summary, weights / name) for name, summary in _MODELS.items()]


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """The systems of Table 1, and the parts that they build on."""
    return {name: f"zoo_diffworld.training.{place}" for name, place in _RECIPES.items()}
