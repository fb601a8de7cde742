"""torchaudio's mel spectrogram and Griffin-Lim: the worked example of wrapping outside code.

Only `components` imports torchaudio, so where that fails, every other model still works.
"""

from pathlib import Path

import zoo

ZOO_API_VERSION = 5


@zoo.hookimpl
def zoo_components() -> dict[str, str]:
    """The two wrappers."""
    return {
        "torchaudio.mel": "zoo_torchaudio.components:MelSpectrogram",
        "torchaudio.griffinlim": "zoo_torchaudio.components:GriffinLim",
    }


@zoo.hookimpl
def zoo_models() -> list[zoo.ModelRecord]:
    """The model that chains them."""
    summary = "Griffin-Lim from a mel, with no weights"
    return [zoo.ModelRecord("torchaudio-griffinlim", summary, Path(__file__).parent / "weights")]
