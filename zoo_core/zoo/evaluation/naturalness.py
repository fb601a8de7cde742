"""How natural a recording sounds, by Distill-MOS (Stahl and Gamper, 2025)."""

import contextlib
import io
import sys
from types import ModuleType

import torch

from zoo.base.extras import require_extra
from zoo.evaluation.signal_measures import samples_at
from zoo.io.audio import Audio

_RATE = 16_000
_HEARD_SECONDS = 7.68


def _distillmos() -> ModuleType:
    """It imports torchaudio only to read files, and that may be missing or may not load."""
    needs_stand_in = "torchaudio" not in sys.modules
    if needs_stand_in:
        sys.modules["torchaudio"] = ModuleType("torchaudio")
    try:
        import distillmos
    finally:
        if needs_stand_in:
            del sys.modules["torchaudio"]
    return distillmos


class NaturalnessJudge:
    """A model's estimate of listeners' scores. It learned from speech, and not from singing."""

    def __init__(self) -> None:
        require_extra("eval", "distillmos", "xls_r_sqa")
        # It prints where its weights lie, which would spoil a report in JSON.
        with contextlib.redirect_stdout(io.StringIO()), torch.random.fork_rng(devices=[]):
            self._network = _distillmos().ConvTransformerSQAModel().eval()

    @torch.no_grad()
    def score(self, audio: Audio) -> float:
        """From 1 to 5, of the first 7.68 s. A shorter take is padded with silence."""
        start = Audio(audio.samples[: round(_HEARD_SECONDS * audio.sample_rate)], audio.sample_rate)
        heard = torch.from_numpy(samples_at(start, _RATE))[None, : round(_HEARD_SECONDS * _RATE)]
        return self._network(heard).item()
