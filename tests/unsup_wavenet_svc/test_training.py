import numpy as np
import pytest
import soundfile
import torch
from signals import vowel

import zoo
from zoo.training import train, voice_label
from zoo_unsup_wavenet_svc.networks.singers import Singers
from zoo_unsup_wavenet_svc.training.paper.recipe import PaperRecipe, PaperRecipeConfig

SMALL = {"encoder_blocks": 1, "decoder_blocks": 1, "layers": 3, "width": 32}
BRIEF = {"batch_size": 2, "segment_frames": 1, "backtranslated": 1}


@pytest.fixture
def data(tmp_path):
    for voice, hz in (("low", 130), ("high", 300)):
        (tmp_path / "data" / voice).mkdir(parents=True)
        for take in (1, 1.2):
            soundfile.write(tmp_path / f"data/{voice}/{take}.wav", vowel(take * hz, 0.6), 24_000)
    return tmp_path / "data"


def test_paper_configuration_trains_in_both_phases_and_samples(data, tmp_path):
    model = train(
        "unsup-wavenet-svc-paper", data, tmp_path / "out", steps=2, settings=SMALL | BRIEF
    )
    assert model.history[0]["stage_steps"] == {"phase_one": 1, "phase_two": 1}
    assert set(model.history[0]["validation"]) == {"reconstruction", "confusion", "backtranslation"}
    audio = zoo.Audio(vowel(200, 0.11), 24_000)
    made = [model(audio, voice="low:1,high:3", seed=seed).samples for seed in (0, 0, 1)]
    assert made[0].shape == audio.samples.shape
    assert [torch.equal(made[0], other) for other in made[1:]] == [True, False]


def paper_stages(tmp_path, **settings):
    recipe = PaperRecipe(PaperRecipeConfig(**settings))
    ramp = {"codes": (torch.arange(4000) // 40 + 130).to(torch.uint8)}
    recordings = [ramp | voice_label(tmp_path / name / "a.wav") for name in "abc"]
    torch.manual_seed(0)
    model = recipe.adapt(recipe.build_model(), recordings)
    stages = recipe.stages(model)
    return model, stages, stages[1].draw_batch(recordings, np.random.default_rng(0))


def test_paper_configuration_at_its_full_size_learns_a_batch(tmp_path):
    model, (stage, _), batch = paper_stages(
        tmp_path, **BRIEF | {"batch_size": 1, "learning_rate": 2e-4}
    )
    model.part(Singers).table.data *= 100
    losses = []
    for _ in range(3):
        losses.append(stage.objective(batch, zoo.Call()).losses["reconstruction"])
        stage.optimizers[0].zero_grad()
        losses[-1].backward()
        stage.optimizers[0].step()
    assert losses[2] < losses[1] < losses[0]
    assert model.part(Singers).table.norm(dim=1).max() < 1.01


@pytest.mark.parametrize("is_on", [True, False])
def test_table_4_switches(tmp_path, is_on):
    switches = dict.fromkeys(("augmentation", "mixup", "backtranslation"), is_on)
    _, (_, stage), batch = paper_stages(tmp_path, **SMALL | BRIEF | switches | {"batch_size": 24})
    codes = batch["codes"] - 127.5
    kinds = {(bool(row[0] > 0), bool(row[-1].abs() > row[0].abs())) for row in codes}
    assert len(kinds) == (4 if is_on else 1)  # of polarity and direction
    assert ((batch["mixup"] > 0).sum(dim=1) == (2 if is_on else 1)).all()
    own_shares = batch["mixup"].gather(1, batch["singer"][:, None])
    assert (own_shares > 0).all() if is_on else not own_shares.any()
    assert ("backtranslation" in stage.objective(batch, zoo.Call()).losses) == is_on


def test_compact_recipe_goes_through_its_stages_with_the_folders_as_voices(data, tmp_path):
    settings = {"batch_size": 2, "crops": 2, "voices": ["high", "low"]}
    model = train("unsup-wavenet-svc", data, tmp_path / "out", steps=5, settings=settings)
    assert list(model.history[0]["stage_steps"]) == [
        "excitation",
        "envelope",
        "phase_one",
        "phase_two",
    ]
    assert model.options["voice"].words == ("high", "low")
    assert model.part(Singers).registers_hz[0] == pytest.approx(330, rel=0.11)


def test_shipped_model_takes_new_voices(data, tmp_path):
    settings = {"batch_size": 2, "crops": 2, "backtranslation": False}
    model = train(
        "unsup-wavenet-svc",
        data,
        tmp_path / "out",
        steps=2,
        settings=settings,
        fine_tune_from="unsup-wavenet-svc",
    )
    assert set(model.options["voice"].words) == {"high", "low"}
    assert model(zoo.Audio(vowel(130, 0.2), 24_000), voice="low").samples.std() > 0.01
