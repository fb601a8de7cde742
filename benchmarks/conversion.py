"""`flow-vc` beside the content encoder with which RVC and its like begin."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import torch
from timing import Contest

import zoo
from zoo import dsp

HUBERT_RATE = 16_000


def contests(recordings: Sequence[Path]) -> Iterator[Contest]:
    import transformers

    model, take = zoo.load("flow-vc"), zoo.read_audio(recordings[0])
    hubert = transformers.HubertModel(transformers.HubertConfig()).eval().requires_grad_(False)
    for seconds, steps in ((1, 2), (4, 2), (30, 2), (30, 0), (30, 8)):
        places = torch.arange(seconds * take.sample_rate) % len(take.samples)
        audio = zoo.Audio(take.samples[places], take.sample_rate)
        # Its attention costs the square of the length, so it gets no more than it does best on.
        heard = dsp.resample(audio.samples[None], audio.sample_rate, HUBERT_RATE)[
            :, : 4 * HUBERT_RATE
        ]
        yield Contest(
            f"`flow-vc`, {seconds} s of audio to audio" + (f", `steps={steps}`" * (steps != 2)),
            partial(model, audio, steps=steps),
            seconds,
            "HuBERT base alone",
            partial(hubert, heard),
            heard.shape[1] / HUBERT_RATE,
        )
