"""Where the singers' embeddings start. Most singers are seldom drawn, so theirs learn slowly."""

from collections.abc import Sequence

import numpy as np
import torch

from zoo import Call, Model
from zoo.authoring import progress
from zoo.training import Recording, by_voice, stack_segments
from zoo_diffworld.api import VoiceStatistics, recordings_register_hz
from zoo_unsup_wavenet_svc.networks.decoder import EnvelopeDecoder
from zoo_unsup_wavenet_svc.networks.encoder import MelEncoder
from zoo_unsup_wavenet_svc.networks.singers import Singers
from zoo_unsup_wavenet_svc.training.batches import draw_segment
from zoo_unsup_wavenet_svc.training.objective import envelope_loss
from zoo_unsup_wavenet_svc.training.speaker_sampler import singer_names

_START_NORM = 0.6
_FIT_STEPS, _FIT_RATE, _FIT_SINGERS = 20, 0.03, 32


@torch.no_grad()
def describe_singers(singers: Singers, recordings: Sequence[Recording], is_new: bool) -> None:
    """Measure the registers. A new model's embeddings start from mean spectra."""
    groups, means = by_voice(recordings), []
    for row, name in enumerate(singer_names(singers.config.voices, recordings)):
        singers.registers_hz[row] = recordings_register_hz(groups[name]).nan_to_num(220.0)
        if is_new:
            own = [VoiceStatistics(item["world_mel"], item["f0"]).mean for item in groups[name]]
            means.append(torch.stack(own).mean(0))
    if is_new:
        centred = torch.stack(means) - torch.stack(means).mean(dim=0)
        scores = (centred @ torch.linalg.svd(centred).Vh.T)[:, : singers.table.shape[1]]
        singers.table.mul_(0.3).add_(_START_NORM * scores / (scores.norm(dim=1).mean() + 1e-6))
        singers.keep_in_unit_ball()


def fit_embeddings(model: Model, recordings: Sequence[Recording], known: Sequence[str]) -> None:
    """Fit the rows of singers that a trained model does not know, with its networks frozen."""
    singers, groups, random = model.part(Singers), by_voice(recordings), np.random.default_rng(0)
    names = singer_names(singers.config.voices, recordings)
    kept = set(known) & set(singers.config.voices)
    new = [row for row, name in enumerate(names) if name not in kept]
    for first in progress(range(0, len(new), _FIT_SINGERS), "new singers", unit="group"):
        rows = new[first : first + _FIT_SINGERS]
        takes, fitted = [groups[names[row]] for row in rows], 0.1 * singers.table[rows].detach()
        adam = torch.optim.Adam([fitted.requires_grad_()], _FIT_RATE, (0.7, 0.98))
        for step in range(_FIT_STEPS):
            chosen = [own[random.integers(len(own))] for own in takes]
            batch = stack_segments([draw_segment(item, False, random) for item in chosen])
            with torch.no_grad():
                latent = model.part(MelEncoder).encode(batch["world_mel"], batch["f0"], Call())
            given = {"latent": latent, "singer": fitted[:, None], "target_f0": batch["f0"]}
            shape = model.part(EnvelopeDecoder).shape({**batch, **given}, Call())
            (fitted.grad,) = torch.autograd.grad(envelope_loss(shape, batch), fitted)
            adam.param_groups[0]["lr"] = _FIT_RATE * (1 - step / _FIT_STEPS)
            adam.step()
        singers.table.detach()[rows] = fitted.detach()
    singers.keep_in_unit_ball()
