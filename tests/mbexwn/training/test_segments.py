import numpy as np
import pytest
from signals import vowel

import zoo
from zoo_mbexwn.training.recordings import VocoderRecipe
from zoo_mbexwn.training.segments import SegmentSampler


def test_labels_follow_the_pitch_of_augmented_segments():
    recording = VocoderRecipe().prepare(zoo.Audio(vowel(200, 3), 24_000))
    batch = SegmentSampler(12, 40, 0.5, 0.3, random_eq=True)([recording], np.random.default_rng(0))
    assert batch["f0_hz"][:, 40].log2().std() > 0.3
    for samples, labels_hz in zip(batch["samples"], batch["f0_hz"], strict=True):
        found_hz = zoo.dsp.track_pitch(samples, 24_000, 150)[20:60]
        assert (found_hz / labels_hz[20:60]).median() == pytest.approx(1, abs=0.01)
