"""diffworld's causal phone encoder, with a stream."""

import numpy as np
import torch
from torch import Tensor

from zoo import Call, FrameStream, ZooError
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter.paper.recurrence import LstmState, run_on
from zoo_rtsvc_filter.specs import FRAME_RATE

Array = np.ndarray


class StreamingPhoneEncoder(PhoneEncoder):
    """The phone classifier of section 2.3."""

    max_real_time_factor = 0.5
    compiles = False  # torch does not trace an LSTM

    def step(self, mfcc: Tensor, state: LstmState | None) -> tuple[Tensor, LstmState]:
        """The `phones` of the next `mfcc` (batch, frames, coefficients), and the next state."""
        hidden, after = run_on(self.trunk, self.scaled(mfcc), state)
        return self.classify(hidden).softmax(dim=-1), after

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        if not self.config.causal:
            raise ZooError("a phone encoder streams only if it is causal.")
        return _PhoneStream(self, sample_rate)


class _PhoneStream(FrameStream):
    def __init__(self, encoder: StreamingPhoneEncoder, sample_rate: int) -> None:
        super().__init__(encoder, sample_rate, FRAME_RATE)
        self._encoder = encoder
        self._state: LstmState | None = None

    @torch.inference_mode()
    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`phones` (frames, phones), for the frames at `centres`."""
        mfcc = self._encoder.classify.weight.new_tensor(features["mfcc"][None, : len(centres)])
        phones, self._state = self._encoder.step(mfcc, self._state)
        return {"phones": phones[0].float().numpy(force=True)}
