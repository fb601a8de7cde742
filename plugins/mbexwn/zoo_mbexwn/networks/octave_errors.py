"""Two errors of the F0 net, mended from the mel before a voice is moved.

Under a rasp it follows the subharmonic, and above its classes a fraction of the whistle. At the
mel's own pitch the corrector hides both. A moved voice would sound an octave too low.
"""

from functools import partial

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, dsp
from zoo.authoring import PITCH_SHIFT, constant
from zoo.base import scratch
from zoo.parts.analyzers import MelConfig
from zoo_mbexwn.networks.bands import Bands
from zoo_mbexwn.networks.elementwise import held, within
from zoo_mbexwn.specs import SUBFRAMES

_WHISTLE_HZ, _RUMBLE_HZ, _LOBE_BANDS = (1450.0, 4000.0), 150.0, 2
# Of a whistle's power: the most that may lie below it, and anywhere beside it.
_BELOW_SHARE, _BESIDE_SHARE = 0.003, 0.25
_WHISTLE_LOGIT = 6.0
_PAIRS, _LEAST_LOG_SHARE = 5, -14.0
# A formant can weaken the odd harmonics too. So a rasp must also begin or end within a note that
# is held, by a leap of just an octave.
_WEAK_LOG_RATIO, _NEAR_OCTAVES, _LEAP_SUBFRAMES, _HELD_SUBFRAMES = 0.92, 0.12, 3, 14
# To each side: how long a whistle must hold, and how far its blurred ends lie beyond that.
_HELD_FRAMES, _END_FRAMES = 3, 4
CONTEXT_FRAMES = 2 * _HELD_FRAMES + _END_FRAMES + 1


def is_transposed(call: Call) -> bool:
    """Whether the call moves the mel's own pitch by an interval."""
    return call.bend is not None or bool(call.options.get(PITCH_SHIFT.name))


def _most_within(values: Tensor, frames: int) -> Tensor:
    # `max_pool1d` would tie a compiled graph to one length.
    return F.max_pool2d(values, (2 * frames + 1, 1), 1, (frames, 0))


def tone_matrices(config: MelConfig) -> Tensor:
    """(2, bands, 2 * bands): from a mel's magnitudes, and their squares, to sums for each peak.

    The first gives the moment and the mass of the peak's lobe. The second gives the power that is
    too much for a whistle: beside the lobe, and below it.
    """
    edges_hz = config.edges_hz()
    hz, widths_hz = edges_hz[1:-1], edges_hz[2:] - edges_hz[:-2]
    offsets = torch.arange(len(hz))[:, None] - torch.arange(len(hz))
    lobe, is_heard = (offsets.abs() <= _LOBE_BANDS).to(hz), (hz > _RUMBLE_HZ)[:, None].to(hz)
    allowed = lobe * ((hz > _WHISTLE_HZ[0]) & (hz < _WHISTLE_HZ[1]))
    beside = is_heard - (1 + _BESIDE_SHARE) * allowed
    below = is_heard * (offsets < -_LOBE_BANDS) - _BELOW_SHARE * allowed
    sums = torch.cat([lobe * hz[:, None], lobe], dim=1), torch.cat([beside, below], dim=1)
    return torch.stack(sums) * widths_hz[:, None]


def _gap_weights() -> Tensor:
    """(harmonics, 1): each odd one against the even ones on both sides, so that no slope counts."""
    weights = torch.tensor([-1.0, 1.0]).repeat(_PAIRS)
    weights[0], weights[1], weights[-1] = 0, 0.5, 0.5
    return weights[:, None] / (_PAIRS - 1)


def _odd_weakness(bands: Bands, mel: Tensor, f0_hz: Tensor) -> Tensor:
    """The log ratio (batch, frames, 1) of the even harmonics' power to the odd ones'."""
    harmonics = bands.read(mel, f0_hz * constant(torch.arange, 1.0, 2 * _PAIRS + 1, like=mel))
    shares = within((2 * harmonics).log_softmax(dim=-1), _LEAST_LOG_SHARE)
    odd, even = shares.unflatten(-1, (_PAIRS, 2)).logsumexp(dim=-2).chunk(2, dim=-1)
    return (shares @ constant(_gap_weights, like=mel)).minimum(even - odd)


def above_rasps(bands: Bands, mel: Tensor, f0_hz: Tensor, voicing: Tensor) -> Tensor:
    """`f0_hz` (batch, subframes) of a whole take, doubled where it is a held note's subharmonic.

    `mel` (batch, frames, bands) is normalized, and `voicing` holds logits.
    """
    own_hz, is_voiced = f0_hz.detach(), voicing > 0
    frames = mel.detach(), own_hz[:, ::SUBFRAMES, None]
    excess = scratch.frame_by_frame(partial(_odd_weakness, bands), *frames) - _WEAK_LOG_RATIO
    octaves = own_hz.log2() * is_voiced
    around = held(octaves, _HELD_SUBFRAMES, _HELD_SUBFRAMES).unfold(1, 2 * _HELD_SUBFRAMES + 1, 1)
    rises = around - octaves[..., None]
    # A stretch runs from one jump of the pitch to the next, and is judged as a whole.
    stretch = (rises[..., _HELD_SUBFRAMES - 1].abs() > _NEAR_OCTAVES).cumsum(dim=1)
    sides = rises.unfold(
        2, _HELD_SUBFRAMES - _LEAP_SUBFRAMES + 1, _HELD_SUBFRAMES + _LEAP_SUBFRAMES
    )
    has_leap = (sides - 1).abs().amax(dim=-1).amin(dim=-1) < _NEAR_OCTAVES
    evidence = torch.stack([excess.expand(-1, -1, SUBFRAMES).flatten(1), has_leap], dim=1)
    stretch = stretch[:, None].expand_as(evidence)
    totals = torch.zeros_like(evidence).scatter_add(2, stretch, evidence).gather(2, stretch)
    return f0_hz.addcmul(f0_hz, totals.amin(dim=1) > 0)


def with_whistles(
    matrices: Tensor, mel: Tensor, f0_hz: Tensor, voicing: Tensor
) -> dict[str, Tensor]:
    """`f0` in Hz and the logits of `voicing`, each (batch, subframes), with whistle notes put in.

    `mel` (batch, frames, bands) is normalized, and `matrices` are its `tone_matrices`.
    """
    to_lobes, to_excesses = matrices
    magnitudes, peak = mel.exp(), mel.argmax(dim=-1)[..., None, None].expand(-1, -1, 2, 1)
    lobe, excesses = (
        sums.unflatten(-1, (2, -1)).gather(-1, peak).squeeze(-1)
        for sums in (magnitudes @ to_lobes, magnitudes.detach().square() @ to_excesses)
    )
    worst = _most_within(excesses.amax(dim=-1, keepdim=True)[:, None], _HELD_FRAMES)
    is_near = _most_within(-worst, _HELD_FRAMES + _END_FRAMES)[:, 0] > 0
    # The bands are triangles that add up to one, so the centroid is the tone's frequency.
    both = torch.cat([torch.div(*lobe.chunk(2, dim=-1)), is_near & (excesses[..., :1] < 0)], dim=-1)
    tone_hz, share = dsp.upsample_frames(both, SUBFRAMES).unbind(-1)
    is_whistled = share == 1
    return {
        "f0": tone_hz.where(is_whistled, f0_hz),
        "voicing": voicing.masked_fill(is_whistled, _WHISTLE_LOGIT),
    }
