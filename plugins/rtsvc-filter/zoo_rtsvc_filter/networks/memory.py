"""What causal layers keep between calls, so that the same code runs a block or a single step."""

import torch
from torch import Tensor

BLOCK_STEPS = 192
"""A take goes through in blocks, as the work on one grows with the square of its length."""


class Memory(dict[str, Tensor]):
    """Tensors by name, which all start as zeros. Signals are (batch, steps, channels)."""

    def with_past(self, name: str, values: Tensor, steps: int) -> Tensor:
        """`values`, with the `steps` before them in front."""
        past = self.get(name, values.new_zeros(len(values), steps, values.shape[2]))
        joined = torch.cat([past, values], dim=1)
        self[name] = joined[:, -steps:]
        return joined

    def delayed(self, name: str, values: Tensor, steps: int = 1) -> Tensor:
        """`values` as they were so many `steps` before."""
        return self.with_past(name, values, steps)[:, :-steps]

    def running_sum(self, name: str, values: Tensor, forgetting: Tensor) -> Tensor:
        """`y[t] = exp(-forgetting[t]) * y[t - 1] + values[t]`. `forgetting` has one channel."""
        within, earlier = fades(forgetting.to(values))
        sums = within @ values
        if name in self:
            sums = sums + earlier * self[name]
        self[name] = sums[:, -1:]
        return sums

    def running_mean(
        self, name: str, values: Tensor, weights: Tensor, forgetting: Tensor, prior: float = 1e-12
    ) -> Tensor:
        """The weighted mean of `values` so far, among which a zero has the weight `prior`."""
        sums = self.running_sum(name, torch.cat([values * weights, weights], dim=-1), forgetting)
        return sums[..., :-1] / (sums[..., -1:] + prior)


def fades(forgetting: Tensor) -> tuple[Tensor, Tensor]:
    """What is left at each step of every step so far (batch, steps, steps), and of all before."""
    clock = forgetting.cumsum(dim=1)
    # Smaller weights would be denormal in a product, which is many times slower.
    within = (clock.transpose(1, 2) - clock).clamp(-40, 0).exp().tril()
    return within, (-clock).clamp(min=-40).exp()
