"""The output lines up with the input in time."""

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.signals import detached_notes
from zoo_conformance.subject import Subject

_OTHER_RATES = (44_100, 24_000)
# It hides the pulses of a note that a converter has moved an octave down.
_WINDOW_MS = 25
_REACH_MS = 500
_TOLERANCE_MS, _MAX_TOLERANCE_MS = 10, 40
_MIN_CORRELATION = 0.5


def _envelope(samples: Tensor, sample_rate: int) -> Tensor:
    """The RMS at each millisecond."""
    window = torch.hann_window(2 * (_WINDOW_MS * sample_rate // 2000) + 1, periodic=False)
    padded = F.pad(samples.square(), (len(window) // 2, len(window) // 2))
    centres = torch.arange(len(samples) * 1000 // sample_rate) * sample_rate // 1000
    return (padded.unfold(0, len(window), 1)[centres] @ window).double().sqrt()


def _best_lag(made: Tensor, wanted: Tensor) -> tuple[int, float]:
    """By how many milliseconds `made` is late, and how well the two then correlate."""
    made, wanted = (F.normalize(own - own.mean(), dim=0) for own in (made, wanted))
    correlations = F.pad(made, (_REACH_MS, _REACH_MS)).unfold(0, len(wanted), 1) @ wanted
    return int(correlations.argmax()) - _REACH_MS, correlations.max().item()


def _lags_ms(subject: Subject, sample_rate: int) -> tuple[int, int]:
    """How late the notes start, and how late they end."""
    notes = detached_notes(sample_rate)[0]
    wanted, made = (
        _envelope(own, sample_rate) for own in (notes, subject.convert(notes, sample_rate))
    )
    if not _best_lag(made, wanted)[1] > _MIN_CORRELATION:
        raise CheckFailed(
            f"at {sample_rate} Hz the output does not follow the input's notes and rests within "
            f"{_REACH_MS} ms. Take the level from the input, frame by frame."
        )
    starts, ends = (
        _best_lag((sign * made.diff()).relu(), (sign * wanted.diff()).relu())[0] for sign in (1, -1)
    )
    return starts, ends


def _tolerance_ms(subject: Subject) -> float:
    """A Synth that holds each frame for a hop is half of that late."""
    slowest = min(spec.frame_rate for part in subject.chain.values() for spec in part.provides)
    return min(_TOLERANCE_MS + 500 / float(slowest), _MAX_TOLERANCE_MS)


def _alignment(subject: Subject) -> str:
    tolerance_ms, figures = _tolerance_ms(subject), []
    for rate in (subject.rate, next(own for own in _OTHER_RATES if own != subject.rate)):
        starts_ms, ends_ms = _lags_ms(subject, rate)
        # A slow attack delays only the starts, and a room only the ends. Nothing makes them early.
        if starts_ms < -tolerance_ms or min(starts_ms, ends_ms) > tolerance_ms:
            off = f"{abs(starts_ms)} ms {'late' if starts_ms > 0 else 'early'}"
            raise CheckFailed(
                f"at {rate} Hz notes start {off}, where {tolerance_ms:.0f} is allowed. Centre "
                "frame i on i hops, and cut any filter's delay off the output."
            )
        figures.append(f"notes start {starts_ms:+} ms and end {ends_ms:+} ms off")
    return f"{figures[0]}, of {tolerance_ms:.0f} allowed"


alignment = Check(_alignment)
