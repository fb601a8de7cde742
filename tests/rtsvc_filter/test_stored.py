"""What becomes of the voices and the runs that earlier releases stored."""

import numpy as np
import pytest
from scipy import signal
from signals import level_db, share_in_tune

import zoo
from zoo.training.checkpoint import Checkpoint


@pytest.mark.parametrize(
    "name",
    ["7fb3b94/run.rtsvc-filter", "7fb3b94/run.rtsvc-filter-base", "d6d6c57/run.rtsvc-filter-base"],
)
def test_shifted_note_of_the_papers_chain_keeps_its_pitch_level_and_harmonics(unpacked, name):
    """Its release had another PSOLA, so the samples differ. The note goes from 200 to 400 Hz."""
    folder = unpacked(name)
    model, wanted = zoo.load(folder / "model"), np.load(folder / "output.npy").astype(np.float32)
    made = model.synthesize(zoo.Features.load(folder / "features.safetensors")).samples.numpy()
    assert type(model.components["pitch"]) is type(zoo.component("diffworld.causal_pitch"))
    assert share_in_tune(made, 400) > 0.9
    assert level_db(made) == pytest.approx(level_db(wanted), abs=0.5)
    new, old = (signal.welch(own, nperseg=600)[1][10:71:10] for own in (made, wanted))
    assert np.abs(10 * np.log10(new / old)).mean() < 2


@pytest.mark.parametrize(
    ("name", "recipe", "settings"),
    [
        ("7fb3b94/run.rtsvc-filter", "rtsvc-filter-base", {"one_voice": True, "audio_share": 0.2}),
        ("7fb3b94/run.rtsvc-filter-base", "rtsvc-filter-base", {"audio_share": 0.1}),
        ("d6d6c57/run.rtsvc-filter", "rtsvc-filter", {"feature_share": 1.0}),
    ],
)
def test_run_goes_on_with_its_chains_recipe_and_batches_of_its_size(
    unpacked, name, recipe, settings
):
    plan = Checkpoint(unpacked(name) / "model/training/checkpoint.safetensors").plan
    assert plan.recipe == recipe
    assert plan.settings.items() >= {"batch_size": 3, **settings}.items()
