"""The paper's own networks, Synth and recipe."""

import numpy as np
import pytest
import torch
from scipy import signal
from signals import error_db, level_db, share_in_tune, vowel

import zoo
from zoo import dsp
from zoo.training import train
from zoo_dwts.paper.recipe import PaperRecipe

RATE = 16_000


def render(table, f0_hz, amplitude, magnitudes):
    synth = zoo.component("dwts.paper_wavetables", tables=1).requires_grad_(False)
    synth.tables.copy_(torch.as_tensor(table))
    frames = torch.ones(1, 100)
    features = {
        "amplitude": amplitude * frames,
        "attention": frames[..., None],
        "frequency": f0_hz * frames,
        "phase": dsp.phase_cycles(f0_hz * frames, 100),
        "noise_magnitudes": magnitudes.expand(1, 100, 65),
    }
    return synth(features, zoo.Call())[0].numpy()


def test_it_has_the_papers_size():
    # "Approximately 7M", by the paper's count.
    assert 6e6 < sum(map(torch.numel, PaperRecipe().build_model().parameters())) < 7.5e6


def test_table_is_played_as_it_is_drawn_but_for_harmonics_above_half_the_rate():
    def wave(cycles, numbers):
        return sum(np.sin(2 * np.pi * number * cycles + number) for number in numbers)

    made = render(wave(np.arange(512) / 512, (1, 3, 30)), 310.0, 0.5, torch.zeros(1))
    assert error_db(made, 0.5 * wave(310 * np.arange(RATE) / RATE, (1, 3))) < -60


def test_noise_has_the_magnitudes_of_its_bands():
    made = render(np.zeros(512), 100.0, 0, torch.where(torch.arange(65) < 32, 1, 0.1))
    hz, density = signal.welch(made, RATE)
    assert density[hz < 3500].mean() / density[hz > 4500].mean() == pytest.approx(100, rel=0.15)
    assert level_db(made) == pytest.approx(10 * np.log10(1 / 6), abs=0.5)


def test_recipe_learns_and_its_model_plays_in_tune_at_any_length(clip, tmp_path):
    settings = {"width": 16, "batch_size": 2, "segment_frames": 30, "learning_rate": 0.03}
    early, late = (
        train("dwts-paper", clip, tmp_path / str(n), steps=n, settings=settings) for n in (1, 40)
    )
    first, last = (own.history[-1]["validation"]["reconstruction"] for own in (early, late))
    assert last < 0.7 * first
    made = late(zoo.Audio(vowel(262, 0.5), 24_000), pitch_shift=-12).samples
    assert share_in_tune(made, 131) > 0.9
    assert late(zoo.Audio(np.ones(7, np.float32), 24_000)).samples.isfinite().all()
