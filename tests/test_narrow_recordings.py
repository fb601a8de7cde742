"""A short check at a high rate must not crowd a long take at a low one out of training."""

import numpy as np
import pytest
from signals import vowel

import zoo
from zoo.store.registry import registry
from zoo.training import voice_label


class Watched(dict):
    """A recording that notes whether its pitch was read."""

    is_drawn = False

    def __getitem__(self, name):
        self.is_drawn |= name.startswith("f0")
        return super().__getitem__(name)


@pytest.mark.parametrize("name", ["diffworld-postnet", "mbexwn-paper"])
def test_recipe_draws_from_a_take_that_lacks_the_top_band(name, tmp_path):
    recipe = registry().load("recipe", name)()
    check, take = (
        Watched(
            **recipe.prepare(zoo.Audio(vowel(200, seconds, rate), rate)),
            **voice_label(tmp_path / "a.wav"),
        )
        for seconds, rate in ((1, 48_000), (4, 16_000))
    )
    for stage in recipe.stages(recipe.build_model()):
        take.is_drawn = False
        stage.draw_batch([check, take], np.random.default_rng(0))
        assert take.is_drawn, stage.name
