"""How an edit of the pitch reaches the component that sets it."""

from dataclasses import dataclass

import torch
from torch import Tensor

from zoo.base.devices import uploaded
from zoo.chain.curves import Curve
from zoo.dsp import MIN_VOICED_HZ

BEND = "pitch bend"
"""Its key among the options that components get, which is no keyword's name."""
# Two trackers that are no further apart hear the same note. At twice that, one of them errs.
_SAME_SEMITONES = 1.0


@dataclass(frozen=True)
class Bend:
    """The `semitones` by which each moment of a take moves, from its pitch `sung`, in MIDI numbers.

    `exactness` is 1 where the result must be just that sum, whatever pitch the model finds itself.
    """

    semitones: Curve
    sung: Curve
    exactness: Curve
    is_given: bool
    """Whether the sum is a given melody, which holds even where `sung` is an octave off."""

    def ratios(self, own_hz: Tensor, seconds: Tensor) -> Tensor:
        """What multiplies the pitch of frames at `seconds`, which the model hears at `own_hz`."""
        semitones, sung, exactness = (
            uploaded(curve.at(seconds), own_hz.device).to(own_hz)
            for curve in (self.semitones, self.sung, self.exactness)
        )
        heard = 69 + 12 * (own_hz.detach().clamp(min=MIN_VOICED_HZ) / 440).log2()
        apart = sung - heard
        if not self.is_given:
            apart = (apart + 6) % 12 - 6
            apart = apart * (2 - apart.abs() / _SAME_SEMITONES).clamp(0, 1)
        return torch.exp2((semitones + exactness * apart) / 12)
