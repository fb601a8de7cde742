"""What our recipes ask of a GPU in a step."""

from dataclasses import replace

import numpy as np
import pytest
import simulated_gpu
import torch
from gpu import no_waiting
from signals import vowel

import zoo
from zoo.training import voice_label
from zoo.training.batches import StageBatches
from zoo.training.descent import fuse
from zoo.training.distributed import launch
from zoo.training.loop import build_recipe
from zoo.training.stepper import Stepper


@pytest.fixture(scope="module")
def audio():
    return zoo.Audio(np.concatenate([vowel(hz, 0.7) for hz in (180, 240)]), 24_000)


@pytest.mark.parametrize(
    ("name", "base", "settings", "most_launches"),
    [
        ("flow-vc", "flow-vc", {"goal": "any_voice"}, 2200),
        ("flow-vc", "flow-vc", {"goal": "own_voice"}, 900),
        ("mbexwn-multiband", "mbexwn-44k", {}, 3100),
    ],
    ids=["any voice", "own voice", "vocoder"],
)
def test_no_stage_waits_for_the_device_and_each_trains_its_weights_in_few_launches(
    gpu, audio, tmp_path, monkeypatch, name, base, settings, most_launches
):
    for frames in ("_TARGET_FRAMES", "_REFERENCE_FRAMES", "_OWN_FRAMES"):
        monkeypatch.setattr(f"zoo_flow_vc.training.recipe.{frames}", 16)
    recipe, fabric = build_recipe(name, settings | {"batch_size": 3}), launch(f"{gpu}:0", tmp_path)
    recordings = [{**recipe.prepare(audio), **voice_label(tmp_path / "take.wav")}]
    model = recipe.adapt(recipe.load_base(base), recordings).to(gpu).train()
    for stage in recipe.stages(model):
        if stage.adversary:
            judge = stage.adversary.discriminator.to(gpu)
            fuse(adam := torch.optim.Adam(judge.parameters()))
            stage = replace(stage, adversary=replace(stage.adversary, optimizer=adam))
        stepper, batches = Stepper(fabric, model, stage), StageBatches(stage, {0: recordings}, 0)
        stepper.step([batches.draw(0, 0)], 1, 0.1)
        weights = stage.optimizers[0].param_groups[0]["params"]
        before = [own.detach().clone() for own in weights]
        with no_waiting(gpu), simulated_gpu.counted() as work:
            _, is_skipped = stepper.step([batches.draw(1, 0)], 1, 0.1)
        assert stage.prefetch
        assert work.launches.total() < most_launches
        assert not is_skipped
        assert not all(map(torch.equal, before, weights))
