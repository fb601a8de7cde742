"""cuDNN passes a gradient through a recurrent network only if that ran in training mode."""

from typing import Any

import torch
from torch import nn


def _enter_training_mode(rnn: Any, _: object) -> None:
    if not rnn.training and torch.is_grad_enabled() and not rnn.weight_ih_l0.is_cpu:
        # With no dropout, the two modes give the same values.
        rnn.dropout_set_aside, rnn.dropout, rnn.training = rnn.dropout, 0.0, True


def _leave_training_mode(rnn: Any, *_: object) -> None:
    if hasattr(rnn, "dropout_set_aside"):
        rnn.dropout, rnn.training = rnn.dropout_set_aside, False
        del rnn.dropout_set_aside


def pass_gradients_in_eval_mode(module: nn.Module) -> None:
    """Let every LSTM, GRU and RNN in `module` backpropagate on a GPU while in eval mode."""
    for rnn in module.modules():
        if (
            isinstance(rnn, nn.RNNBase)
            and _enter_training_mode not in rnn._forward_pre_hooks.values()
        ):
            rnn.register_forward_pre_hook(_enter_training_mode)
            rnn.register_forward_hook(_leave_training_mode, always_call=True)
