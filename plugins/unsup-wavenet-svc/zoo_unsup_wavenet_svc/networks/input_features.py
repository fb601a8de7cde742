"""Input features that the encoder and the decoder share."""

from torch import Tensor

from zoo.parts.layers import moving_mean

SURROUNDINGS_FRAMES = 100


def surroundings(values: Tensor, level: Tensor) -> Tensor:
    """The mean of (batch, frames, channels) nearby, in which the loud frames count most."""
    return moving_mean(values, 10 ** level[..., None].double(), SURROUNDINGS_FRAMES)


def loudness(level: Tensor) -> Tensor:
    """(batch, frames, 1), against the surroundings, so that a take's gain does not matter."""
    return 3 * ((level[..., None] - surroundings(level[..., None], level)) / 2).tanh() + 0.7
