"""The filter of equation 6, as the difference between two predictions.

A predicted envelope is smoother than any real one, so imposing it would sound muffled. In the
difference the decoder's errors cancel, and the source keeps all that the decoder does not explain.
All is in log10 magnitude, as (batch, steps, channels).
"""

import torch
from torch import Tensor

from zoo import dsp
from zoo.authoring import constant
from zoo_diffworld.api import timbre
from zoo_rtsvc_filter.fast.constants import (
    EDGE_BANDS,
    FIT_FORGETTING,
    FIT_SHARPNESS,
    FORMANT_BANDS,
    HALF_SURE_STEPS,
    HELD_CHANGE,
    HIGH_NOTE_HZ,
    KEPT,
    KNOWN_STEPS,
    LOG_RATIOS,
    MAX_BALANCE,
    MAX_BOOST,
    MAX_CUT,
    MEASURED_SHARE,
    NEW_CHANGE,
    OPENING_STEPS,
    PAUSE_LOUDNESS,
    PHRASE_FORGETTING,
    RECENT_FORGETTING,
    UNKNOWN_KEPT,
    VOWEL_FORGETTING,
    band_positions,
    broadening,
    filter_centres_hz,
)
from zoo_rtsvc_filter.networks.memory import Memory
from zoo_rtsvc_filter.networks.voice_table import CONTENT, LOUDNESS, SHAPE, VOICED


def warped(mel: Tensor, ratios: Tensor) -> Tensor:
    """`mel` with its formants moved by `ratios`, which broadcast against it."""
    return dsp.sample_bins(mel, band_positions(constant(filter_centres_hz, like=mel) / ratios))


def _bounded(values: Tensor, bound: Tensor | float) -> Tensor:
    return bound * (values / bound).tanh()


def _smoothed(name: str, values: Tensor, kept: Tensor | float, memory: Memory) -> Tensor:
    forgetting = -(torch.zeros_like(values[..., :1]) + kept).log()
    return memory.running_sum(name, (1 - kept) * values, forgetting)


def kept_share(table: Tensor) -> Tensor:
    """How much the filter is smoothed for the voice with this table, (batch, 1, 1)."""
    steps = table.detach()[:, -2:, -1:].sum(dim=1, keepdim=True)
    return UNKNOWN_KEPT + (KEPT - UNKNOWN_KEPT) * (steps / KNOWN_STEPS).clamp(max=1)


def _fit_weights(rows: Tensor, memory: Memory) -> Tensor:
    voiced, content = rows[..., VOICED], rows[..., CONTENT]
    weights = voiced * (rows[..., LOUDNESS] + 1.2).clamp(0, 1)
    recent = memory.running_mean("recent", content, voiced, RECENT_FORGETTING * voiced, 1e-6)
    change = (content - recent).square().mean(dim=-1, keepdim=True)
    opening = 1 - memory.running_sum("opening", weights, 0 * weights) / OPENING_STEPS
    novelty = (change - HELD_CHANGE) / (NEW_CHANGE - HELD_CHANGE)
    return weights * opening.maximum(novelty).clamp(0, 1)


def _log_ratios() -> Tensor:
    return LOG_RATIOS[:, None]


def formant_ratio(own: Tensor, target: Tensor, rows: Tensor, memory: Memory) -> Tensor:
    """The stretch that has so far best laid the source's formants on the target's."""
    weights = _fit_weights(rows, memory)
    log_ratios = constant(_log_ratios, like=own)
    ratios = log_ratios.exp()
    gaps = target[:, :, None] - warped(own[:, :, None].expand(-1, -1, len(ratios), -1), ratios)
    gaps = gaps[..., FORMANT_BANDS] - gaps[..., FORMANT_BANDS].mean(dim=-1, keepdim=True)
    values = torch.cat([gaps.flatten(2), gaps.square().mean(dim=-1), torch.ones_like(weights)], -1)
    sums = memory.running_sum("formant_fit", weights * values, FIT_FORGETTING * weights)
    count, means = sums[..., -1:], sums[..., :-1] / (sums[..., -1:] + 1e-6)
    # The overall colour is the filter's job, and must not count.
    colours = means[..., : -len(ratios)].reshape(gaps.shape).square().mean(dim=-1)
    misses = (means[..., -len(ratios) :] - colours).clamp(min=0) + 1e-3
    sureness = count / (count + HALF_SURE_STEPS)
    chances = (-FIT_SHARPNESS * sureness * misses.log()).softmax(dim=-1)
    return (sureness * chances @ log_ratios).exp()


def level_balance(own: Tensor, target: Tensor, rows: Tensor, memory: Memory) -> Tensor:
    """How much the target raises each sound over its neighbours.

    The phrase as a whole keeps its level, a pause is not raised, and a whisper is left alone.
    """
    loudness, voiced = rows[..., LOUDNESS], rows[..., VOICED]
    change, weights = timbre.level(target) - timbre.level(own), voiced * 100**loudness
    change = change - memory.running_mean("phrase", change, weights, PHRASE_FORGETTING * voiced)
    change = change - change.relu() * (-10 * (loudness + 0.7)).sigmoid()
    near_vowel = memory.running_sum("near_vowel", voiced, torch.full_like(voiced, VOWEL_FORGETTING))
    balance = near_vowel.clamp(max=1) * _bounded(change, MAX_BALANCE)
    return _smoothed("balance", balance, KEPT, memory)


def timbre_filter(
    own: Tensor,
    target: Tensor,
    rows: Tensor,
    between: Tensor,
    mix: Tensor,
    shift: Tensor,
    speed: Tensor,
) -> Tensor:
    """The gains that take the shifted source `mix` of the way, with its formants at `shift`."""
    voiced, source = rows[..., VOICED], rows[..., SHAPE]
    broad = constant(broadening, like=own)
    own = own + MEASURED_SHARE * (source - timbre.shape(own)) @ broad
    # Unvoiced sounds are not resampled, so the filter alone moves their formants.
    change = timbre.shape(target) - timbre.shape(warped(own, between**voiced))
    # A sharp peak would give a breath or a whisper a pitch.
    change = voiced * change + (1 - voiced) * (change @ broad)
    change = change * (5 * (rows[..., LOUDNESS] - PAUSE_LOUDNESS)).sigmoid()
    change = _bounded(change, torch.where(change > 0, MAX_BOOST, MAX_CUT))
    wanted = warped(source, between ** (mix * voiced) * shift) + mix * warped(change, shift)
    carried = warped(source, speed**voiced)
    return timbre.shape(wanted) - timbre.shape(carried)


def finished(gains: Tensor, target_hz: Tensor, kept: Tensor, memory: Memory) -> Tensor:
    """The gains as the filter gets them: within their limits, and smooth in time."""
    # Raise nothing under a high note more than the note: a formant there holds only breath.
    at_note = dsp.sample_bins(gains, band_positions(target_hz))
    is_under = (target_hz > HIGH_NOTE_HZ) & (constant(filter_centres_hz, like=gains) < target_hz)
    gains = torch.where(is_under, torch.minimum(gains, at_note), gains)
    # The first band's gain holds for all under it, which is only thumps and rumble. The last's
    # holds for all above it, so it must not be a chance one.
    first, last = gains[..., :1].clamp(max=0), gains[..., -EDGE_BANDS:].mean(-1, keepdim=True)
    gains = torch.cat([first, gains[..., 1:-1], last], -1)
    return _smoothed("gains", gains.clamp(-MAX_CUT, MAX_CUT), kept, memory)
