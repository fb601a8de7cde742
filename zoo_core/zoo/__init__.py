"""A model zoo for voice and instrument synthesis."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from zoo.audio import Audio
    from zoo.audio_files import read_audio
    from zoo.audio_writing import write_audio
    from zoo.errors import ZooError
    from zoo.features import Features, FeatureSpec
    from zoo.frame_streams import FrameStream
    from zoo.hooks import Command, ModelRecord, hookimpl
    from zoo.model import Model
    from zoo.options import Option
    from zoo.registry import list_models
    from zoo.roles import Analyzer, Call, ComponentStream, Decoder, Encoder, FollowsRate, Synth
    from zoo.store import component, load, save

# Names are imported on first use, because torch takes seconds to import.
_NAMES_BY_MODULE = {
    "audio": ("Audio",),
    "audio_files": ("read_audio",),
    "audio_writing": ("write_audio",),
    "errors": ("ZooError",),
    "features": ("FeatureSpec", "Features"),
    "frame_streams": ("FrameStream",),
    "hooks": ("Command", "ModelRecord", "hookimpl"),
    "model": ("Model",),
    "options": ("Option",),
    "registry": ("list_models",),
    "roles": ("Analyzer", "Call", "ComponentStream", "Decoder", "Encoder", "FollowsRate", "Synth"),
    "store": ("component", "load", "save"),
}

__all__ = [
    "Analyzer",
    "Audio",
    "Call",
    "Command",
    "ComponentStream",
    "Decoder",
    "Encoder",
    "FeatureSpec",
    "Features",
    "FollowsRate",
    "FrameStream",
    "Model",
    "ModelRecord",
    "Option",
    "Synth",
    "ZooError",
    "component",
    "hookimpl",
    "list_models",
    "load",
    "read_audio",
    "save",
    "write_audio",
]


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(importlib.import_module(f"zoo.{module}"), name)
    raise AttributeError(f"module 'zoo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
