"""A model zoo for voice and instrument synthesis."""

from typing import TYPE_CHECKING

from zoo.base import lazy as _lazy
from zoo.base.version import __version__ as __version__

if TYPE_CHECKING:
    from zoo.base.errors import ZooError
    from zoo.chain.edits.notes import Note
    from zoo.chain.edits.transcription import notes
    from zoo.chain.features import Features, FeatureSpec
    from zoo.chain.frame_streams import FrameStream
    from zoo.chain.model import Model
    from zoo.chain.options import Option
    from zoo.chain.roles import (
        Analyzer,
        Call,
        ComponentStream,
        Decoder,
        Encoder,
        FollowsRate,
        Synth,
    )
    from zoo.io.audio import Audio
    from zoo.io.audio_files import read_audio
    from zoo.io.audio_writing import write_audio
    from zoo.store.analyses import analyze
    from zoo.store.hooks import Command, ModelRecord, hookimpl
    from zoo.store.models import component, load, save
    from zoo.store.registry import list_models

_NAMES_BY_MODULE = {
    "base.errors": "ZooError",
    "chain.edits.notes": "Note",
    "chain.edits.transcription": "notes",
    "chain.features": "FeatureSpec Features",
    "chain.frame_streams": "FrameStream",
    "chain.model": "Model",
    "chain.options": "Option",
    "chain.roles": "Analyzer Call ComponentStream Decoder Encoder FollowsRate Synth",
    "io.audio": "Audio",
    "io.audio_files": "read_audio",
    "io.audio_writing": "write_audio",
    "store.analyses": "analyze",
    "store.hooks": "Command ModelRecord hookimpl",
    "store.models": "component load save",
    "store.registry": "list_models",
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
    "Note",
    "Option",
    "Synth",
    "ZooError",
    "analyze",
    "component",
    "hookimpl",
    "list_models",
    "load",
    "notes",
    "read_audio",
    "save",
    "write_audio",
]

__getattr__ = _lazy.lazy_attributes(__name__, _NAMES_BY_MODULE)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
