"""Creak for the WaveNet to learn from. Recordings hold little, so low voices stand in for it.

In use, creak has no pitch, and only `contour` says where its pulses lie. Low notes are shown so.
"""

from collections.abc import Mapping

import torch
from torch import Tensor

from zoo import Call, dsp
from zoo.training import Recording
from zoo_unsup_wavenet_svc.analysis.detail import DetailAnalyzer
from zoo_unsup_wavenet_svc.training.aperiodic import aperiodic_subbands

_HIGHEST_HZ = 100.0


def is_low(f0_hz: Tensor) -> Tensor:
    """Where pulses lie far enough apart for `contour` to show each."""
    return (f0_hz > dsp.MIN_VOICED_HZ) & (f0_hz < _HIGHEST_HZ)


def low_frames_as_creak(samples: Tensor, features: Mapping[str, Tensor]) -> Recording:
    """What `as_creak` needs cached, of one take (1, time) at 24 kHz and its features."""
    changed = {**features, "f0": features["f0"] * ~is_low(features["f0"])}
    changed |= DetailAnalyzer()(samples, Call(features=changed))
    differs = is_low(features["f0"]).float()
    frames = torch.max_pool1d(differs, 5, 1, 2)[0].nonzero()[:, 0]
    return {
        "creak_frames": frames,
        "creak_contour": changed["contour"][0, frames],
        "creak_subbands": aperiodic_subbands(samples, changed)[frames].half(),
    }


def as_creak(recording: Recording) -> Recording:
    """The recording with no pitch in its low frames, so that their pulses are the WaveNet's."""
    frames, is_kept = (recording["creak_frames"],), ~is_low(recording["f0"])
    return {
        **recording,
        "f0": recording["f0"] * is_kept,
        "periodicity": recording["periodicity"] * is_kept,
        "contour": recording["contour"].index_put(frames, recording["creak_contour"]),
        "noise_subbands": recording["noise_subbands"].index_put(
            frames, recording["creak_subbands"]
        ),
    }
