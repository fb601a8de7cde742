"""The input as 8-bit mu-law codes."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from torch import Tensor

from zoo import Analyzer, Call
from zoo_unsup_wavenet_svc.analysis import mu_law
from zoo_unsup_wavenet_svc.specs import MU_LAW, SAMPLE_RATE


class MuLawAnalyzer(Analyzer):
    """The 8-bit mu-law encoding of section 3.2."""

    sample_rate = SAMPLE_RATE
    provides = (MU_LAW,)
    not_differentiable = MappingProxyType({"samples": "they are rounded to codes"})
    max_real_time_factor = 0.01

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`mu_law` (batch, time): the codes of `samples`, from 0 to 255, as floats."""
        return {"mu_law": mu_law.encode(samples).to(samples)}
