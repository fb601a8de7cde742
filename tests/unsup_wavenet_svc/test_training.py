import pytest
from signals import vowel

import zoo
from zoo.training import train
from zoo_unsup_wavenet_svc.networks.singers import Singers


def test_recipe_goes_through_its_stages_with_the_folders_as_voices(data, tmp_path):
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
