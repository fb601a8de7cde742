import librosa
import numpy as np
import pytest
import torch
from hypothesis import example, given
from hypothesis import strategies as st
from signals import level_db, sine, vowel

import zoo
from zoo_dwts.analysis.loudness import a_weighting


def test_a_weighting_matches_librosa_and_a_1_khz_sine_keeps_its_level():
    hz = np.geomspace(20, 12_000, 50)
    found_db = 10 * a_weighting(torch.from_numpy(hz)).log10()
    np.testing.assert_allclose(found_db, librosa.A_weighting(hz), atol=0.05)
    samples = torch.from_numpy(sine(1000, 0.2)).float()[None]
    loudness = zoo.component("dwts.loudness")(samples, zoo.Call())["loudness"]
    assert loudness[0, 10] == pytest.approx(level_db(samples), abs=0.05)


@example(np.log(83), True)
@given(st.floats(np.log(27), np.log(2000)), st.booleans())
def test_tracker_covers_27_to_2000_hz(log_hz, is_sine):
    f0_hz = np.exp(log_hz)
    samples = torch.from_numpy(sine(f0_hz, 0.5) if is_sine else vowel(f0_hz, 0.5)).float()[None]
    found_hz = zoo.component("dwts.pitch")(samples, zoo.Call())["f0"][0, 8:-8].numpy()
    assert np.abs(1200 * np.log2(found_hz / f0_hz)).max() < 30
