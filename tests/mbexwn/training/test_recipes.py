import numpy as np
import pytest
import soundfile
import torch
from signals import error_db, sine, vowel

import zoo
from zoo.chain import chunking
from zoo.training import train
from zoo_mbexwn.paper.recipe import PaperRecipe, PaperRecipeConfig, _within_band
from zoo_mbexwn.training.recipes import MultibandRecipe

ABLATIONS = [
    {"source": "two_sinusoids"},
    {"folding": "pqmf"},
    {"unfolding": "reshape"},
    {"vocal_tract": False},
]


@pytest.fixture(autouse=True)
def _quick_validation(monkeypatch):
    monkeypatch.setattr("zoo.training.validation._BATCHES", 1)


@pytest.fixture
def clip(tmp_path):
    (tmp_path / "data").mkdir()
    soundfile.write(tmp_path / "data/a.wav", vowel(180, 1.1), 24_000)
    return zoo.read_audio(tmp_path / "data/a.wav")


def paper_model(**settings):
    torch.manual_seed(0)
    return PaperRecipe(PaperRecipeConfig(**settings)).build_model()


def test_paper_configuration_has_11m_weights_and_every_stage_trains_them(clip, tmp_path):
    settings = {"batch_size": 1, "generator_share": 1, "adversarial_share": 1}
    model = train("mbexwn-paper", tmp_path / "data", tmp_path / "out", steps=3, settings=settings)
    assert sum(weights.numel() for weights in model.parameters()) == pytest.approx(11e6, rel=0.05)
    assert model.history[0]["stage_steps"] == {"f0": 1, "generator": 1, "adversarial": 1}
    for (name, before), after in zip(
        paper_model().named_parameters(), model.parameters(), strict=True
    ):
        assert not torch.equal(before, after), name
    assert model(clip).samples.shape == clip.samples.shape


@pytest.mark.parametrize("switch", ABLATIONS, ids=lambda switch: next(iter(switch)))
def test_each_ablation_changes_the_audio_and_learns(clip, tmp_path, switch):
    untrained = paper_model(width=8, **switch).requires_grad_(False)(clip).samples
    assert error_db(untrained, paper_model(width=8).requires_grad_(False)(clip).samples) > -40
    settings = {
        "width": 8,
        "batch_size": 1,
        "adversarial_share": 0,
        "learning_rate": 1e-3,
        **switch,
    }
    early, late = (
        train(
            "mbexwn-paper", tmp_path / "data", tmp_path / str(steps), steps=steps, settings=settings
        )
        for steps in (1, 12)
    )
    assert late.history[0]["validation"]["spectral"] < early.history[0]["validation"]["spectral"]


def test_paper_generator_gives_the_same_audio_in_chunks(monkeypatch):
    model, audio = paper_model(width=8).requires_grad_(False), zoo.Audio(vowel(180, 3), 24_000)
    whole = model(audio).samples
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 1)
    assert error_db(model(audio).samples, whole) < -60


@pytest.mark.parametrize("top_hz", [8000, 44_100])
def test_paper_loss_leaves_out_only_the_band_that_a_recording_lacks(top_hz):
    tones = sine(1000, 0.4), sine(10_000, 0.4)
    kept = _within_band(torch.from_numpy(sum(tones))[None], torch.tensor([top_hz]))
    assert error_db(kept[0], tones[0] if top_hz < 10_000 else sum(tones)) < -100


def test_compact_recipe_learns_the_pitch_of_one_clip(clip, tmp_path):
    settings = {
        "batch_size": 1,
        "augment": False,
        "f0_share": 0.7,
        "generator_share": 0.15,
        "adversarial_share": 0.05,
    }
    model = train("mbexwn", tmp_path / "data", tmp_path / "out", steps=30, settings=settings)
    assert list(model.history[0]["stage_steps"]) == ["f0", "generator", "adversarial", "refiner"]
    f0_hz = zoo.dsp.track_pitch(model(clip, refine=0).samples, 24_000, 150)
    assert np.median(f0_hz) == pytest.approx(180, rel=0.02)


def test_multiband_recipe_trains_every_weight_and_fits_one_clip(clip, tmp_path):
    settings = {"batch_size": 1, "augment": False, "blurred_share": 0, "f0_share": 0.8}
    settings |= {"generator_share": 0.2, "adversarial_share": 0.1, "refiner_share": 0.2}
    torch.manual_seed(0)
    untrained = MultibandRecipe().build_model()
    model = train(
        "mbexwn-multiband", tmp_path / "data", tmp_path / "out", steps=36, settings=settings
    )
    assert list(model.history[0]["stage_steps"]) == ["f0", "generator", "adversarial", "refiner"]
    for (name, before), after in zip(untrained.named_parameters(), model.parameters(), strict=True):
        assert not torch.equal(before, after), name
    f0_hz = zoo.dsp.track_pitch(model(clip, refine=0).samples, 24_000, 150)
    assert np.median(f0_hz) == pytest.approx(180, rel=0.02)
