"""Giving what a model makes the level and the flutter of its source, and no far higher peaks."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base import scratch
from zoo.base.devices import can_read
from zoo.dsp import upsample_frames
from zoo.parts.layers import smoothed

_LEVEL_HOPS, _PEAK_HOPS, _LIMITER_HOPS = 9, 301, 5
_MAX_PEAK_RATIO = 1.45
_MAX_LEVEL_NEPERS = 4.0
# A flutter is measured in short hops, of about 3 ms. Four of them make a hop of the limiter.
_SHORT_HOP_RATE, _SHORT_HOPS = 344, 4
# The first window hides the pulses of any pitch above the bass, and the second a flutter too.
_PULSE_HOPS, _FLUTTER_HOPS, _LASTING_HOPS = 7, 31, 101
# A consonant swings the level once. Only a swing that goes on is a flutter.
_LASTING_SWING = (0.35, 0.5)
_MOST_CUT_NEPERS, _MOST_RISE_NEPERS = 3.0, 1.7
_IN_STEP_CORRELATION = (0.5, 0.7)
# The window of the pulses hides two fifths of a trill's swing, which is one of power.
_GAIN_PER_SWING = 0.5 / 0.6
# Of the power of the loudest sound nearby. The rumble in a pause swings too.
_HEARD_SHARE = (0.003, 0.01)
# A clipped take touches its peak again and again. Once resampled, it is still loud for that peak.
_TOP_SHARE, _AT_TOP_SHARE, _CLIPPED_CREST = 0.995, (0.04, 0.06), (1.85, 1.75)
_BLOCK_HOPS, _CONTEXT_HOPS = 8000, 1400


def frame_dynamics(samples: Tensor, hop: int) -> Tensor:
    """The mean square and the peak (batch, frames, 2) of the two hops around each frame's centre.

    `samples` (batch, (frames + 1) * hop) start a hop before the first.
    """
    hops = samples.unflatten(1, (-1, hop))
    power, peak = hops.square().mean(dim=2), hops.abs().amax(dim=2)
    return torch.stack([(power[:, 1:] + power[:, :-1]) / 2, F.max_pool1d(peak, 2, 1)], dim=-1)


def matching_gains(found: Tensor, wanted: Tensor, level_change: Tensor) -> Tensor:
    """The gains (batch, frames) that take one take's `frame_dynamics` to another's.

    `level_change`, in log10 magnitude, comes on top. Frames of 10 ms need 1.6 s of context.
    """
    powers = smoothed(torch.stack([wanted[..., 0], found[..., 0]], dim=-1), _LEVEL_HOPS)
    change = math.log(10) * level_change
    log_gain = torch.sub(*(powers + 1e-20).log().unbind(-1)) / 2
    log_gain = log_gain.clamp(max=_MAX_LEVEL_NEPERS) + change
    wanted_peak, peak = ((own[:, None, :, 1] + 1e-10).log() for own in (wanted, found))
    ceiling = F.max_pool1d(wanted_peak, _PEAK_HOPS, 1, _PEAK_HOPS // 2) + math.log(_MAX_PEAK_RATIO)
    # A rise that lasts, as from an edited envelope, raises the ceiling too.
    ceiling = ceiling + (-F.max_pool1d(-change[:, None], _PEAK_HOPS, 1, _PEAK_HOPS // 2)).relu()
    excess = (peak + log_gain[:, None] - ceiling).clamp(min=0)
    # Held, and then smoothed over as many frames, the cut is never less than a peak needs.
    excess = smoothed(F.max_pool1d(excess, _LIMITER_HOPS, 1, _LIMITER_HOPS // 2).mT, _LIMITER_HOPS)
    return (log_gain - excess[..., 0]).exp()


def swing(power: Tensor, hops: int = _PULSE_HOPS) -> Tensor:
    """How far the log of `power` (batch, hops of 3 ms, 1) stands out from its mean over a flutter.

    It is first smoothed over so many `hops`.
    """
    around = smoothed(power, _FLUTTER_HOPS) + 1e-12
    return (smoothed(power, hops) / around + 1e-2).log()


def widened(values: Tensor) -> Tensor:
    """The most of (batch, hops of 3 ms, 1) within a third of a second."""
    return F.max_pool1d(values.mT, _LASTING_HOPS, 1, _LASTING_HOPS // 2).mT


def lasting(values: Tensor) -> Tensor:
    """(batch, hops of 3 ms, 1) with every peak cut down to what holds for a third of a second."""
    return widened(-widened(-values))


def _ramp(values: Tensor, zero_at: float, one_at: float) -> Tensor:
    return ((values - zero_at) / (one_at - zero_at)).clamp(0, 1)


def flutter_share(swings: Tensor) -> Tensor:
    """From 0 to 1: how surely each hop of a `swing` lies in a flutter."""
    return _ramp(lasting(smoothed(swings.abs(), _FLUTTER_HOPS)), *_LASTING_SWING)


def flutter_log_gains(power: Tensor, change: Tensor, share: Tensor) -> Tensor:
    """The log gains (batch, hops) that make a `share` of a `change`, and keep the mean `power`.

    All three are (batch, hops of 3 ms, 1).
    """
    change = share * change.clamp(-_MOST_CUT_NEPERS, _MOST_RISE_NEPERS)
    powers = smoothed(torch.cat([power, power * (2 * change).exp()], -1), _FLUTTER_HOPS) + 1e-20
    return change[..., 0] + torch.sub(*powers.log().unbind(dim=-1)) / 2


def _trill_gains(found: Tensor, theirs: Tensor, share: Tensor) -> Tensor:
    """The gains (batch, hops) that take the trill of a power (batch, hops, 1) to their `swing`."""
    own = swing(found)
    products = smoothed(torch.cat([own * theirs, own * own, theirs * theirs], -1), _LASTING_HOPS)
    both, own_power, their_power = products.split(1, dim=-1)
    # A vocoder keeps some of a trill. Low pulses swing as well, but at the pitch that was left.
    is_in_step = _ramp(both * (own_power * their_power + 1e-6).rsqrt(), *_IN_STEP_CORRELATION)
    return flutter_log_gains(found, _GAIN_PER_SWING * (theirs - own), share * is_in_step).exp()


def _long_peaks(peaks: Tensor) -> Tensor:
    """From the peaks (batch, short hops, 1) to those of the limiter's frames."""
    return F.max_pool1d(peaks.mT, 2 * _SHORT_HOPS - 1, _SHORT_HOPS, _SHORT_HOPS - 1).mT


def _nearby_most(values: Tensor) -> Tensor:
    return F.max_pool1d(values.mT, _PEAK_HOPS, 1, _PEAK_HOPS // 2).mT


def _clipped_share(peaks: Tensor, loudest: Tensor) -> Tensor:
    """From 0 to 1, by a take's `peaks` and its `loudest` power nearby, all (batch, frames, 1)."""
    top = _nearby_most(peaks)
    is_flat = _ramp(smoothed((peaks > _TOP_SHARE * top).to(top), _PEAK_HOPS), *_AT_TOP_SHARE)
    is_dense = _ramp(top * (loudest + 1e-20).rsqrt(), *_CLIPPED_CREST)
    return smoothed(is_flat.maximum(is_dense), _LEVEL_HOPS)


def _followed(made: Tensor, take: Tensor, hop: int) -> Tensor:
    length = made.shape[1]
    padding = (hop, hop + -length % (_SHORT_HOPS * hop))
    power, peaks = frame_dynamics(F.pad(take, padding), hop).split(1, dim=-1)
    around, peaks, count = (
        smoothed(power.detach(), 4 * _SHORT_HOPS + 1),
        _long_peaks(peaks),
        power.shape[1],
    )
    loudest, swings = _nearby_most(around[:, ::_SHORT_HOPS]), swing(power)
    heard = around / (upsample_frames(loudest, _SHORT_HOPS)[:, :count] + 1e-20)
    trilled = flutter_share(swings) * _ramp(heard, *_HEARD_SHARE)
    clipped = _clipped_share(peaks.detach(), loudest)
    if can_read(take) and not (trilled.any() or clipped.any()):
        return made
    own_power, own_peaks = frame_dynamics(F.pad(made, padding), hop).split(1, dim=-1)
    trill = _trill_gains(own_power, swings, trilled)
    own_peaks = _long_peaks(own_peaks * F.max_pool1d(trill, 3, 1, 1)[..., None])
    # With equal powers, only the peaks set the gains.
    found, wanted = (F.pad(own, (1, 0), value=1.0) for own in (own_peaks, peaks))
    limits = 1 + clipped[..., 0] * (matching_gains(found, wanted, 0 * clipped[..., 0]) - 1)
    gains = trill * upsample_frames(limits, _SHORT_HOPS)[:, :count]
    return made * upsample_frames(gains, hop)[:, :length]


def follow_take(made: Tensor, take: Tensor, sample_rate: int) -> Tensor:
    """`made` with the depth of the trills of `take`, and no far higher peaks where that is clipped.

    A vocoder's features hold neither: a clipped wave comes back as pulses of the same power.
    All are (batch, time). Where there is nothing to mend, the samples stay as they are.
    """
    hop, length = max(1, round(sample_rate / _SHORT_HOP_RATE)), made.shape[1]
    step, margin = _BLOCK_HOPS * hop, _CONTEXT_HOPS * hop
    if length <= step + 2 * margin:
        return _followed(made, take, hop)

    def block(first: int) -> Tensor:
        lead = min(first, margin)
        heard = slice(first - lead, first + step + margin)
        return _followed(made[:, heard], take[:, heard], hop)[:, lead : lead + step]

    return scratch.joined(map(block, range(0, length, step)))
