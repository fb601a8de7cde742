"""The check of alignment measures a known delay, and passes models that are only coarse or slow."""

from fractions import Fraction

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import noise
from torch.nn import functional as F

import zoo
from zoo_conformance import CheckFailed
from zoo_conformance.checks.timing import alignment
from zoo_conformance.subject import Subject

RATE = 8000


class Level(zoo.Analyzer):
    sample_rate = RATE

    def __init__(self, hop):
        super().__init__()
        self.hop, self.provides = hop, (zoo.FeatureSpec("level", "RMS", Fraction(RATE, hop)),)

    def forward(self, samples, call):
        frames = F.pad(samples, (self.hop // 2, self.hop // 2)).unfold(1, self.hop, self.hop)
        return {"level": frames.square().mean(dim=-1).sqrt()}


class Tone(zoo.Synth):
    """Holds each frame's level for a hop, which makes it half a hop late."""

    sample_rate = RATE

    def __init__(self, level, shaped):
        super().__init__()
        self.hop, self.requires, self.shaped = level.hop, level.provides, shaped

    def forward(self, features, call):
        gains = self.shaped(features["level"][0].repeat_interleave(self.hop).numpy())
        return torch.from_numpy(gains * np.sin(0.4 * np.arange(len(gains)))).float()[None]


def checked(hop_ms, shaped=lambda gains: gains):
    level = Level(hop_ms * RATE // 1000)
    return alignment.run(Subject(zoo.Model({"level": level, "tone": Tone(level, shaped)}), None))


def delayed(ms, shaped=lambda gains: gains):
    return lambda gains: np.roll(shaped(gains), ms * RATE // 1000)


def followed(attack_seconds, release_seconds):
    def shaped(gains):
        rising, falling = (
            signal.lfilter([1 - kept], [1, -kept], gains)
            for kept in np.exp(-1 / RATE / np.array([attack_seconds, release_seconds]))
        )
        return (
            np.maximum(rising, falling)
            if attack_seconds < release_seconds
            else np.minimum(rising, falling)
        )

    return shaped


ROOM, BOWED = followed(0.001, 0.15), followed(0.06, 0.001)


@given(st.integers(15, 190), st.sampled_from([-1, 1]))
def test_any_delay_beyond_the_tolerance_is_measured_within_2_ms(ms, sign):
    with pytest.raises(CheckFailed, match="ms late" if sign > 0 else "ms early") as failed:
        checked(2, delayed(sign * ms))
    assert int(str(failed.value).split("start ")[1].split()[0]) == pytest.approx(ms, abs=2)


@pytest.mark.parametrize("hop_ms", [2, 5, 10, 16, 20, 25, 32, 40, 50, 64])
def test_coarse_frames_pass_and_50_ms_more_fail(hop_ms):
    assert "allowed" in checked(hop_ms)
    with pytest.raises(CheckFailed, match="late"):
        checked(hop_ms, delayed(50))


@pytest.mark.parametrize("shaped", [ROOM, BOWED])
def test_room_and_slow_attack_pass_and_hide_no_delay(shaped):
    assert "allowed" in checked(10, shaped)
    for ms in (-50, 50):
        with pytest.raises(CheckFailed, match="late" if ms > 0 else "early"):
            checked(10, delayed(ms, shaped))


@pytest.mark.parametrize(
    "shaped", [np.zeros_like, np.ones_like, lambda gains: noise(len(gains)), delayed(900)]
)
def test_output_that_ignores_the_notes_fails(shaped):
    with pytest.raises(CheckFailed):
        checked(10, shaped)
