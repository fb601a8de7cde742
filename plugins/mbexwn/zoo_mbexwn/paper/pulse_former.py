"""The multi-band excitation: wavetables, folding, WaveNet blocks, the PostNet and the PQMF."""

from typing import Literal

import torch
from torch import Tensor, nn

from zoo import Call
from zoo_mbexwn.paper.pqmf import Pqmf
from zoo_mbexwn.paper.specs import WAVETABLE_RATE
from zoo_mbexwn.paper.wavetables import Wavetables, two_sinusoids
from zoo_mbexwn.specs import BANDS, SAMPLE_RATE
from zoo_mbexwn.synthesis.wavenet import WaveNetBlock

Source = Literal["wavetables", "two_sinusoids"]
Rearrangement = Literal["reshape", "pqmf"]

_SUBBANDS = 15
_SUBBAND_RATE = SAMPLE_RATE // _SUBBANDS
_FOLDS = WAVETABLE_RATE // _SUBBAND_RATE
_BLOCK_OUTPUTS = 30
_NOISE_STREAM = 1


class PulseFormer(nn.Module):
    """The excitation generator of section 2.1.2, whose WaveNet shapes the pulses at 1.6 kHz."""

    def __init__(
        self,
        width: int,
        blocks: int,
        layers: int,
        source: Source = "wavetables",
        folding: Rearrangement = "reshape",
        unfolding: Rearrangement = "pqmf",
    ) -> None:
        super().__init__()
        if blocks < 1:
            raise ValueError("the WaveNet needs a block")
        self.wavetables = Wavetables() if source == "wavetables" else None
        self.input_pqmf = Pqmf(_FOLDS) if folding == "pqmf" else None
        inputs = [2 * _FOLDS] + [_BLOCK_OUTPUTS] * (blocks - 1)
        self.blocks = nn.ModuleList(
            WaveNetBlock(count, width, _BLOCK_OUTPUTS, layers, BANDS) for count in inputs
        )
        self.post_net = nn.Linear(_BLOCK_OUTPUTS, _SUBBANDS)
        self.output_pqmf = Pqmf(_SUBBANDS) if unfolding == "pqmf" else None
        filter_bank_steps = 8
        self.context_seconds = (blocks * 2**layers + filter_bank_steps) / _SUBBAND_RATE

    def forward(self, phase: Tensor, f0_hz: Tensor, mel: Tensor, call: Call) -> Tensor:
        """Make an excitation (batch, 3 * time) at 24 kHz.

        `phase` in cycles and `f0_hz` are (batch, time) at 8 kHz. `mel` (batch, frames, bands) is
        scaled.
        """
        pulses = self.wavetables(phase, f0_hz) if self.wavetables else two_sinusoids(phase)
        bank = self.input_pqmf
        folded = bank.analyze(pulses) if bank else pulses.unflatten(1, (-1, _FOLDS))
        noise = call.noise(pulses.shape[1], WAVETABLE_RATE, pulses, _NOISE_STREAM)
        signal = torch.cat([folded, noise.unflatten(1, (-1, _FOLDS)).expand_as(folded)], dim=-1)
        with call.autocast(signal):
            for block in self.blocks:
                signal = block(signal, mel)
        subbands = self.post_net(signal.to(pulses.dtype))
        return self.output_pqmf.synthesize(subbands) if self.output_pqmf else subbands.flatten(1)
