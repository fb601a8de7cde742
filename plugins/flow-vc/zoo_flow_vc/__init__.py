"""A voice converter that generates the mel anew, by attention to a voice and flow matching."""

from pathlib import Path

import zoo

ZOO_API_VERSION = 11

_COMPONENTS = {
    "whisper": "networks.content:WhisperEncoder",
    "converter": "networks.converter:Converter",
    "vocoder": "synthesis.vocoder:Vocoder",
}


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """The Encoder, the Decoder and the Synth. The Analyzers are the core's and diffworld's."""
    return {f"flow-vc.{name}": f"{__name__}.{place}" for name, place in _COMPONENTS.items()}


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The shipped model."""
    folder = Path(__file__).parent / "weights" / "flow-vc"
    return [zoo.ModelRecord("flow-vc", "The closest conversion to any voice, for files", folder)]


@zoo.hookimpl
def zoo_exporters() -> dict[str, str]:
    """One ONNX graph, from the mel to audio."""
    return {"flow-vc.converter": f"{__name__}.tools.export:export_converter"}


@zoo.hookimpl
def zoo_recipes() -> dict[str, str]:
    """One recipe, for the whole converter and for a voice of one's own."""
    return {"flow-vc": f"{__name__}.training.recipe:FlowRecipe"}
