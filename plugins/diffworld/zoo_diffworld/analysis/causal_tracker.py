"""The learned tracker for streams: it looks 15 ms ahead, and never takes a decision back."""

from types import MappingProxyType

from torch import Tensor

from zoo import Analyzer, Call, FollowsRate, FrameStream
from zoo.authoring import SAMPLES, run_streamed
from zoo_diffworld.analysis.neural_tracker import shipped_weights
from zoo_diffworld.analysis.pitch_network import CausalPitchNetwork
from zoo_diffworld.fast.causal_pitch import CausalPitchStream
from zoo_diffworld.specs import F0, RateConfig


class CausalTracker(FollowsRate, Analyzer):
    """The causal form of the learned tracker. A new one has the weights that the plugin ships."""

    Config = RateConfig
    not_differentiable = MappingProxyType(
        dict.fromkeys(("samples", "network"), "the pitch is found by a search")
    )
    max_real_time_factor = 0.1

    def __init__(self, config: RateConfig | None = None) -> None:
        super().__init__(config)
        self.network = CausalPitchNetwork()
        self.load_state_dict(shipped_weights("causal-pitch-tracker"))

    def declare(self) -> None:
        self.provides = (F0,)

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return CausalPitchStream(self, self.network, self.sample_rate)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`f0` (batch, frames) in Hz of `samples` (batch, time), 0 where they are unvoiced."""
        return run_streamed(self, {SAMPLES: samples}, call)
