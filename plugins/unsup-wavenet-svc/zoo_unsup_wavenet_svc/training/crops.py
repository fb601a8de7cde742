"""Short crops of real noise, and the WaveNet's loss on them."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from zoo import Call, Model
from zoo.training import Batch, Recording, normal, stack_segments
from zoo_unsup_wavenet_svc.networks.conditioning import MARGIN_FRAMES
from zoo_unsup_wavenet_svc.networks.excitation import SubbandExcitation
from zoo_unsup_wavenet_svc.networks.singers import Singers
from zoo_unsup_wavenet_svc.networks.wavenet import surprise
from zoo_unsup_wavenet_svc.specs import BANDS, SAMPLE_RATE
from zoo_unsup_wavenet_svc.training.creak import as_creak, is_low

_CROP_FRAMES = 14
_LENGTH = _CROP_FRAMES + 2 * MARGIN_FRAMES
_FEATURES = ("world_mel", "f0", "periodicity", "level", "contour", "cycles")
_PREFIX = "noise_"
# Recordings at 16 kHz lack the top band, and are mostly compressed.
_NARROW_BAND_CHANCE = 0.05
# Keeps the likelihood of digital silence finite.
_DITHER = 0.003
_WARM_UP_STEPS = 8
_CREAK_ONE_IN = 8


def _crop(recording: Recording, start: int) -> Batch:
    index = (start + torch.arange(_LENGTH)).clamp(0, len(recording["f0"]) - 1)
    subbands = recording["noise_subbands"][index[MARGIN_FRAMES:-MARGIN_FRAMES]].float()
    return {name: recording[name][index] for name in _FEATURES} | {"subbands": subbands}


def _loud_crop(recording: Recording, random: np.random.Generator) -> Batch:
    """The louder of two, as pauses teach little."""
    starts = random.integers(max(1, len(recording["f0"]) - _LENGTH), size=2).tolist()
    return _crop(recording, max(starts, key=lambda at: recording["level"][at:][:_LENGTH].mean()))


def _creak_crop(recording: Recording, random: np.random.Generator) -> Batch:
    """Around the lowest of three low frames, if there are any."""
    frames = is_low(recording["f0"]).nonzero()[:, 0].numpy()
    if not len(frames):
        return _loud_crop(recording, random)
    centre = min(random.choice(frames, 3).tolist(), key=lambda at: recording["f0"][at])
    return _crop(as_creak(recording), centre - _LENGTH // 2)


def draw_crops(
    drawn: Sequence[tuple[int, Recording]],
    count: int,
    is_augmented: bool,
    random: np.random.Generator,
) -> Batch:
    """Crops from the recordings of a batch, each of which is `drawn` with its singer's row."""
    is_wide = np.array([item["sample_rate"] > SAMPLE_RATE for _, item in drawn])
    chances = np.where(is_wide, 1, _NARROW_BAND_CHANCE)
    creaky = count // _CREAK_ONE_IN * is_augmented
    low_chances = chances * [is_low(item["f0"]).sum().item() ** 0.5 + 0.01 for _, item in drawn]
    picks = [
        (row, crop)
        for crop, number, own in (
            (_loud_crop, count - creaky, chances),
            (_creak_crop, creaky, low_chances),
        )
        for row in random.choice(len(drawn), number, p=own / own.sum())
    ]
    crops = dict(stack_segments([crop(drawn[row][1], random) for row, crop in picks]))
    subbands = crops["subbands"].view(count, -1, BANDS)
    signs = normal(random, count, 1, 1).sign() if is_augmented else 1
    crops["subbands"] = signs * subbands + _DITHER * normal(random, *subbands.shape)
    crops["singer"] = torch.tensor([drawn[row][0] for row, _ in picks])
    return {_PREFIX + name: values for name, values in crops.items()}


def noise_loss(model: Model, batch: Batch, call: Call) -> Tensor:
    """The negative log likelihood of the batch's crops, in nats for each sample."""
    crops = {name: batch[_PREFIX + name] for name in (*_FEATURES, "subbands", "singer")}
    wavenet, singer = model.part(SubbandExcitation), model.part(Singers).table[crops["singer"]]
    renamed = {"converted_mel": crops["world_mel"], "target_f0": crops["f0"]}
    known = wavenet.known(crops | renamed | {"singer": singer[:, None]})
    relative = crops["subbands"] / known.spreads
    log_spreads = wavenet.network(relative, known.steps, known.condition, call)
    found = surprise(relative, log_spreads) + known.spreads.log().mean(dim=-1)
    # The layers start each crop with no past.
    return found[:, _WARM_UP_STEPS:].mean()
