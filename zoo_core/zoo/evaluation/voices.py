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
            if (embedding := self.embed(read_audio(path))) is not None:
                takes[path.absolute().parent.name].append(embedding)
        if folders and not takes:
            raise ZooError(f"no voice was found in {', '.join(map(str, folders))}.")
        means = {name: np.mean(embeddings, axis=0) for name, embeddings in takes.items()}
        self.voices = {name: mean / np.linalg.norm(mean) for name, mean in means.items()}

    def embed(self, audio: Audio) -> np.ndarray | None:
        """A unit vector, or None for audio with no voice in it."""
        if not audio.samples.any() or audio.seconds < 0.25:
            return None
        samples = self._prepare(audio.samples.cpu().numpy(), audio.sample_rate)
        return self._encoder.embed_utterance(samples) if len(samples) else None

    def nearest(self, embedding: np.ndarray) -> str:
        return max(self.voices, key=lambda name: embedding @ self.voices[name])
