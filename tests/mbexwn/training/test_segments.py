import numpy as np
import pytest
import torch
from signals import error_db, vowel

import zoo
from zoo.parts.analyzers import MelAnalyzer
from zoo_mbexwn.specs import GRIDS
from zoo_mbexwn.training.recordings import FullBandRecipe
from zoo_mbexwn.training.segments import MelSampler


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_labels_follow_the_pitch_of_augmented_segments(grid):
    recording = FullBandRecipe().prepare(zoo.Audio(vowel(200, 3), 24_000))
    sampler = MelSampler(grid, 12, 40, speed_spread_octaves=0.5, vowel_share=0.3, random_eq=True)
    torch.manual_seed(0)
    batch = sampler.augment(
        sampler([recording | {"voice": torch.tensor(0)}], np.random.default_rng(0))
    )
    assert batch["f0_hz"][:, 40].log2().std() > 0.3
    for samples, labels_hz in zip(batch["samples"], batch["f0_hz"], strict=True):
        found_hz = zoo.dsp.track_pitch(samples, grid.mel.sample_rate, grid.mel.hop_length // 2)
        assert (found_hz[20:60] / labels_hz[20:60]).median() == pytest.approx(1, abs=0.01)


def test_mel_is_that_of_the_augmented_samples_unless_it_is_marked_as_blurred():
    grid, random = GRIDS["openvpi"], np.random.default_rng(0)
    recording = FullBandRecipe().prepare(zoo.Audio(vowel(200, 1, breath=0.1), 24_000))
    sampler = MelSampler(grid, 8, 20, blurred_share=0.5, random_eq=True)
    drawn = sampler([recording | {"voice": torch.tensor(0)}], random)
    batch = sampler.augment(drawn)
    wanted = MelAnalyzer(grid.mel)(batch["gain"] * batch["samples"])["mel"]
    errors_db = [
        error_db(*pair) for pair in zip(batch["mel"][:, 3:17], wanted[:, 3:17], strict=True)
    ]
    assert [error < -80 for error in errors_db] == batch["measured"][:, 0].bool().tolist()
    assert 0 < batch["measured"].sum() < 8
    is_changed = (batch["samples"] - drawn["samples"][:, 1024:-1024]).abs().amax(dim=1) > 0.01
    assert not is_changed[:4].any()
    assert is_changed[4:].any()
