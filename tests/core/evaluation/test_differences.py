import json

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from signals import vowel
from zoo_toy.parts import toy_model

import zoo
from zoo.evaluation.differences import difference


@given(st.integers(2, 300), st.integers(0, 1000))
def test_margin_of_a_mean_is_that_of_the_paired_t_test(count, seed):
    one, other = np.random.default_rng(seed).normal(size=(2, count))
    found = difference([(own, 1) for own in one], [(own, 1) for own in other])
    low, high = stats.ttest_rel(one, other).confidence_interval()
    assert found["difference"] == pytest.approx((low + high) / 2)
    assert found["margin"] == pytest.approx((high - low) / 2, rel=1e-3)


def test_interval_of_a_pooled_share_holds_the_true_difference_19_times_in_20():
    random, held = np.random.default_rng(0), []
    for _ in range(1000):
        words = random.integers(5, 60, 12)
        one, other = ([*zip(random.binomial(words, p), words, strict=True)] for p in (0.3, 0.2))
        found = difference(one, other)
        held.append(abs(found["difference"] - 0.1) < found["margin"])
    assert 0.93 < np.mean(held) < 0.97


def test_only_files_that_both_models_have_a_score_for_are_compared():
    found = difference([(1, 1), None, (9, 1), (0, 0)], [(3, 1), (5, 1), None, (1, 1)])
    assert found == {"difference": -2, "margin": None, "files": 1}
    assert difference([(1, 1)], []) is None


def test_eval_prints_models_side_by_side(cli, tmp_path):
    (data := tmp_path / "data").mkdir()
    for hz in (150, 220, 300):
        soundfile.write(data / f"{hz}.wav", vowel(hz, 0.3, 8000), 8000, "FLOAT")
    folders = [tmp_path / name for name in ("whole", "half", "same")]
    for folder, gain in zip(folders, (1.0, 0.5, 1.0), strict=True):
        zoo.save(toy_model(gain), folder)
    words = "eval", *folders, data, "--measures=level_change_db,identified"
    first, half, same = json.loads(cli(*words, "--json").out)["models"]
    assert "differences" not in first
    assert half["differences"]["level_change_db"]["difference"] == pytest.approx(-6.02, abs=0.01)
    assert same["differences"]["level_change_db"] == {"difference": 0, "margin": 0, "files": 3}
    table = cli(*words).out
    row = " ".join(next(line for line in table.splitlines() if line.startswith("level")).split())
    assert row == "level change +0.00 dB -6.02 dB -6.02 +/- 0.00 * +0.00 dB +0.00 +/- 0.00"
    assert table.count("identified was not measured") == 1


def test_a_flag_goes_to_the_models_that_have_it(cli, toy_folder, take):
    words = "eval", toy_folder, "mbexwn-vo", take, "--measures=level_change_db", "--json"
    result = cli(*words, "--refine=0")
    assert json.loads(result.out)["models"][1]["options"]["refine"] == 0
    assert "runs without --refine" in result.err
    assert "Did you mean '--refine'" in cli(*words, "--refin=0").error
