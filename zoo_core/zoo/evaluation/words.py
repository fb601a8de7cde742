"""Which words survive, by whisper-base's transcripts."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from zoo.base.errors import ZooError, first_line
from zoo.base.extras import require_extra
from zoo.evaluation.signal_measures import samples_at
from zoo.io.audio import Audio
from zoo.store.hub import HubReference, fetch

_WHISPER = "openai/whisper-base"
_WHISPER_RATE = 16_000
_WINDOW_SAMPLES = 30 * _WHISPER_RATE
# Well above any speaker's rate. It ends the loops that whisper falls into on wordless singing.
_MAX_TOKENS_PER_SECOND = 10


def word_errors(reference: Sequence[str], heard: Sequence[str]) -> int:
    """The fewest substitutions, insertions and deletions that turn one into the other."""
    row = list(range(len(heard) + 1))
    for count, word in enumerate(reference, 1):
        above, row = row, [count]
        for index, other in enumerate(heard):
            row.append(min(above[index] + (word != other), above[index + 1] + 1, row[-1] + 1))
    return row[-1]


@functools.cache
def _whisper() -> tuple[Any, Any]:
    require_extra("eval", "transformers")
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    # Offline, this fails at once, where transformers would retry for minutes.
    fetch(HubReference(_WHISPER), "config.json", is_public=True)
    try:
        processor = transformers.WhisperProcessor.from_pretrained(_WHISPER)
        return processor, transformers.WhisperForConditionalGeneration.from_pretrained(_WHISPER)
    except OSError as error:
        raise ZooError(f"cannot download {_WHISPER}: {first_line(error)}.") from error


@functools.lru_cache(maxsize=32)
def _transcript(window: bytes) -> str:
    """Of up to 30 s of float32. The last few are kept, as models are compared on one source."""
    (processor, whisper), samples = _whisper(), np.frombuffer(window, np.float32).copy()
    inputs = processor(samples, sampling_rate=_WHISPER_RATE, return_tensors="pt")
    limit = 5 + _MAX_TOKENS_PER_SECOND * len(samples) // _WHISPER_RATE
    tokens = whisper.generate(inputs.input_features, max_new_tokens=limit)
    return processor.batch_decode(tokens, skip_special_tokens=True)[0]


class WordJudge:
    """Transcribes with whisper-base, which downloads once."""

    def __init__(self) -> None:
        _whisper()

    def words(self, audio: Audio) -> list[str]:
        """What is said, in lower case and with no punctuation."""
        samples, text = samples_at(audio, _WHISPER_RATE), ""
        for start in range(0, len(samples), _WINDOW_SAMPLES):
            window = samples[start : start + _WINDOW_SAMPLES].astype(np.float32)
            text += " " + _transcript(window.tobytes())
        return re.findall(r"[\w']+", text.lower())
