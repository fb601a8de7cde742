"""Who a recording sounds like, by Resemblyzer's speaker embedding."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from zoo.base.errors import ZooError
from zoo.base.extras import require_extra
from zoo.io.audio import Audio
from zoo.io.audio_files import find_audio_files, read_audio


class VoiceJudge:
    """Knows one voice for each subfolder of `folders` that holds audio, by the subfolder's name."""

    def __init__(self, folders: Sequence[Path] = ()) -> None:
        require_extra("eval", "resemblyzer", "webrtcvad", "librosa")
        with warnings.catch_warnings(action="ignore"):
            import resemblyzer

        self._prepare = resemblyzer.preprocess_wav
        self._encoder = resemblyzer.VoiceEncoder("cpu", verbose=False)
        takes = defaultdict(list)
        for path in (path for folder in folders for path in find_audio_files(folder)):
            takes[path.absolute().parent.name].append(path)
        means = {name: self.voice_in(paths) for name, paths in takes.items()}
        self.voices = {name: mean for name, mean in means.items() if mean is not None}
        if folders and not self.voices:
            raise ZooError(f"no voice was found in {', '.join(map(str, folders))}.")

    def voice_in(self, paths: Sequence[Path]) -> np.ndarray | None:
        """The direction of the files' mean embedding, or None if none holds a voice."""
        found = [item for path in paths if (item := self.embed(read_audio(path))) is not None]
        return (total := np.sum(found, axis=0)) / np.linalg.norm(total) if found else None

    def embed(self, audio: Audio) -> np.ndarray | None:
        """A unit vector, or None for audio with no voice in it."""
        if not audio.samples.any() or audio.seconds < 0.25:
            return None
        samples = self._prepare(audio.samples.cpu().numpy(), audio.sample_rate)
        return self._encoder.embed_utterance(samples) if len(samples) else None

    def nearest(self, embedding: np.ndarray) -> str:
        """The name of the known voice with the highest cosine."""
        return max(self.voices, key=lambda name: embedding @ self.voices[name])
