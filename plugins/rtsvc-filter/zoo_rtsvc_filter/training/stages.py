"""The three stages in which the decoder, the post-filter and the voices train."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn

from zoo import Call
from zoo.training import Adversary, Batch, Outcome, Recording, Stage, muon_and_adam
from zoo_diffworld.api import Acoustics, RetrievalSampler
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.training.discriminator import ColourBlindDiscriminator
from zoo_rtsvc_filter.training.reconstruction import (
    RowCache,
    draw_examples,
    drawn_voices,
    reconstruction,
)
from zoo_rtsvc_filter.training.recordings import SAMPLE_RATE
from zoo_rtsvc_filter.training.shifter_loop import (
    SourceSampler,
    conversion_outcome,
    draw_shifted,
    shifter_outcome,
)

_KNOWN_SHARE = 0.5
_ADVERSARIAL_WEIGHT, _JUDGED_HZ = 1.0, 7100
# One row in so many is also a conversion's target.
_CONVERTED_ONE_IN = 3


def _conversion(converter: Converter, batch: Batch, call: Call) -> Outcome:
    """Equation 8: the losses on features, and the audio for the discriminator."""
    table, embedding = (own[::_CONVERTED_ONE_IN] for own in drawn_voices(converter, batch))
    voiced = table[:, -2].detach()
    registers_hz = 220 * 2 ** (voiced[:, :1] / (voiced[:, -1:] + 1e-6))
    made = conversion_outcome(converter.network, batch, table, embedding, registers_hz)
    losses = {**reconstruction(converter, batch, call).losses, **made.losses}
    return Outcome(losses, made.generated, made.target)


def _as_one_voice(
    draw: Callable[[Sequence[Recording], np.random.Generator], Batch],
    voice: str,
    splits: dict[int, list[Recording]],
    recordings: Sequence[Recording],
    random: np.random.Generator,
) -> Batch:
    if id(recordings) not in splits:
        label = torch.tensor(list(voice.encode(errors="replace")), dtype=torch.uint8)
        splits[id(recordings)] = [{**item, "voice": label} for item in recordings]
    return draw(splits[id(recordings)], random)


def converter_stages(
    converter: Converter,
    acoustics: Acoustics,
    size: int,
    rate: float,
    shares: Sequence[float],
    is_one_voice: bool = False,
) -> list[Stage]:
    """On features, on the shifter's audio, and against the discriminator, with these `shares`.

    With `is_one_voice`, every recording is of the model's only voice, and only that voice trains.
    """
    if size < 1:
        raise ValueError("batch_size must be at least 1")
    network, rows_of = converter.network, RowCache(converter, acoustics)
    known_share = 1.0 if is_one_voice else _KNOWN_SHARE
    sampler = RetrievalSampler(rows_of, size, converter.config.voices, known_share)
    examples = partial(draw_examples, sampler)
    if is_one_voice:
        examples = partial(_as_one_voice, examples, converter.config.voices[0], {})
    sources = SourceSampler(rows_of, -(-size // _CONVERTED_ONE_IN))

    def both(recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        return {**examples(recordings, random), **sources(recordings, random)}

    def optimizers(own_rate: float, *more: nn.Module) -> list[torch.optim.Optimizer]:
        parts = [network.units, network.decoder, *more]
        found = [] if is_one_voice else muon_and_adam(parts, own_rate)
        if converter.config.voices:
            groups: list[dict[str, Any]] = [
                {"params": [converter.embeddings], "lr": 4 * own_rate},
                {"params": [converter.offsets]},
            ]
            found.append(torch.optim.AdamW(groups, own_rate, weight_decay=0.1))
        return found

    judge = ColourBlindDiscriminator(SAMPLE_RATE, _JUDGED_HZ, layers=3)
    optimizer = torch.optim.Adam(judge.parameters(), 4e-4, betas=(0.5, 0.9))
    stage = partial(
        Stage, prefetch=True, augment=sampler.augment, audio_seconds=sampler.audio_seconds
    )
    return [
        stage(
            "features", shares[0], examples, partial(reconstruction, converter), optimizers(rate)
        ),
        stage(
            "audio",
            shares[1],
            partial(draw_shifted, sources),
            partial(shifter_outcome, network),
            muon_and_adam([network.post_filter], rate),
            augment=None,
            audio_seconds=sources.audio_seconds,
        ),
        stage(
            "adversarial",
            shares[2],
            both,
            partial(_conversion, converter),
            optimizers(rate / 4, network.post_filter),
            Adversary(judge, optimizer, _ADVERSARIAL_WEIGHT, feature_matching_weight=0.0),
        ),
    ]
