"""Running an LSTM on from its state, which a stream does one frame at a time."""

import torch
from torch import Tensor, nn

LstmState = tuple[Tensor, Tensor]
"""The output and the cell, each (layers, batch, width)."""


def run_on(lstm: nn.LSTM, inputs: Tensor, state: LstmState | None) -> tuple[Tensor, LstmState]:
    """What `lstm` gives for `inputs` (batch, frames, channels)."""
    if state is None or inputs.shape[1] > 1 or torch.jit.is_tracing():
        return lstm(inputs, state)
    # On a CPU, the module repacks its weights at every call, which takes longer than a lone frame.
    hidden, states = inputs[:, 0], []
    for weights, *before in zip(lstm.all_weights, *state, strict=True):
        states.append(torch.lstm_cell(hidden, before, *weights))
        hidden = states[-1][0]
    outputs, cells = map(torch.stack, zip(*states, strict=True))
    return hidden[:, None], (outputs, cells)
