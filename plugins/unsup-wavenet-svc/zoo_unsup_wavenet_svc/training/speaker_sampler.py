"""Which singers a run knows, and how often each is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Model
from zoo.training import Recording, by_voice, choose_voices, draw_recordings
from zoo_unsup_wavenet_svc.networks.singers import Singers

_MAX_FOUND_VOICES = 16
_NAMED_SHARE = 0.5


def _length(recording: Recording) -> int:
    """In samples, which are the largest tensor that either recipe keeps."""
    return max(map(torch.numel, recording.values()))


def singer_names(voices: Sequence[str], recordings: Sequence[Recording]) -> list[str]:
    """The folders in the order of the table's rows."""
    return [*voices, *sorted(by_voice(recordings).keys() - set(voices))]


def with_singers(model: Model, voices: Sequence[str], recordings: Sequence[Recording]) -> Model:
    """The model with a table for these recordings. A voice that it knew keeps its embedding."""
    old, groups = model.part(Singers), by_voice(recordings)
    voices = choose_voices(groups, voices, _MAX_FOUND_VOICES, _length)
    new = Singers(replace(old.config, voices=voices, unnamed=len(groups) - len(voices)))
    if new.config == old.config:
        return model
    with torch.no_grad():
        for row, name in enumerate(voices):
            if name in old.config.voices:
                new.table[row] = old.table[old.config.voices.index(name)]
    return model.with_parts(singers=new)


@dataclass(frozen=True)
class SpeakerSampler:
    """Draws singers and their recordings. The named voices share half of each batch equally."""

    singers: Singers
    has_mixup: bool

    def draw(
        self, recordings: Sequence[Recording], count: int, random: np.random.Generator
    ) -> list[tuple[int, Recording]]:
        """Recordings, each with its singer's row."""
        groups, voices = by_voice(recordings), self.singers.config.voices
        names = singer_names(voices, recordings)
        rows = [row for row, name in enumerate(names) if name in groups]
        named = np.array(rows) < len(voices)
        # The root keeps one long-winded singer from crowding out the rest.
        others = np.sqrt([sum(map(_length, groups[names[row]])) for row in rows]) * ~named
        chances = _NAMED_SHARE * named / max(1, named.sum())
        chances = chances + (1 - _NAMED_SHARE) * others / max(1, others.sum())
        drawn = []
        for row in random.choice(rows, count, p=chances / chances.sum()):
            (recording,) = draw_recordings(groups[names[row]], 1, random, _length)
            # Only validation can hold a folder that the table lacks.
            drawn.append((min(int(row), len(self.singers.table) - 1), recording))
        return drawn

    def mixups(self, singers: Tensor, random: np.random.Generator) -> Tensor:
        """The shares (batch, singers) of equation 3: each singer's own, and another's."""
        count = len(self.singers.table)
        offsets = torch.from_numpy(random.integers(1, max(2, count), len(singers)))
        other = (singers + offsets) % count
        own = torch.from_numpy(random.random((len(singers), 1))).float() * self.has_mixup
        return own * F.one_hot(singers, count) + (1 - own) * F.one_hot(other, count)
