"""The domain confusion network, and equations 1 and 2."""

from torch import Tensor, nn
from torch.nn import functional as F

_WIDTH = 96


class ConfusionNetwork(nn.Module):
    """The network C of section 3.3, which guesses the singer from the latent."""

    def __init__(self, channels: int, singers: int) -> None:
        super().__init__()
        self.hear = nn.Sequential(
            nn.Conv1d(channels, _WIDTH, 3, padding=1),
            nn.ELU(),
            nn.Conv1d(_WIDTH, _WIDTH, 3, padding=1),
            nn.ELU(),
        )
        self.project = nn.Linear(_WIDTH, singers)

    def forward(self, latent: Tensor) -> Tensor:
        """The singers' logits (batch, singers), of `latent` (batch, frames, channels)."""
        # The last convolution is linear, so it may as well follow the mean.
        return self.project(self.hear(latent.mT).mean(dim=-1))

    def loss(self, latent: Tensor, singers: Tensor, weight: float) -> Tensor:
        """Equation 1, for the indices `singers` (batch,), behind a gradient reversal.

        This network descends it, and whatever made the latent ascends `weight` times it, as in
        equation 2.
        """
        reversed_gradient = latent.detach() - weight * (latent - latent.detach())
        return F.cross_entropy(self(reversed_gradient), singers)
