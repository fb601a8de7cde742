"""The checks that only warn a stranger's model must pass for ours, in a researcher's own code."""

import subprocess
import sys

import pytest
import torch
from shipped import SHIPPED
from signals import vowel

import zoo
from zoo.store.folders import find_folder
from zoo_conformance.cases import run_case

CHECKS = ["autocast", "compiled", "half_precision", "global_settings"]


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.parametrize("check", CHECKS)
def test_no_warning(name, check):
    result = run_case(find_folder(name), f"training_loop.{check}")
    assert result.status == "passed", result.detail


def test_network_in_half_precision_trains_through_a_vocoder_that_it_holds():
    both = torch.nn.ModuleList([torch.nn.Linear(80, 80), zoo.load("mbexwn-vo")]).bfloat16()
    network, vocoder = both
    assert {weights.dtype for weights in vocoder.parameters()} == {torch.float32}
    with torch.autocast("cpu"):
        mel = network(torch.ones(20, 80)) - 4
        made = vocoder.synthesize(mel, mel_preset="hifigan").samples
        assert torch.is_autocast_enabled("cpu")
    made.square().mean().backward()
    assert network.weight.grad.isfinite().all()
    assert network.weight.grad.any()


def test_settings_made_before_the_first_import_change_nothing_and_stay(tmp_path):
    torch.save(torch.from_numpy(vowel(200, 0.3)), tmp_path / "in.pt")
    names = ["mbexwn-vo", "diffworld", "rtsvc-filter", "dwts"]
    script = f"""
import numpy, torch
torch.set_default_dtype(torch.float64), numpy.seterr(all="raise")
import zoo, zoo.dsp
audio = zoo.Audio(torch.load("in.pt"), 24_000)
torch.save([zoo.load(name)(audio).samples for name in {names}], "out.pt")
assert (torch.get_default_dtype(), numpy.geterr()["under"]) == (torch.float64, "raise")
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for name, made in zip(names, torch.load(tmp_path / "out.pt"), strict=True):
        torch.testing.assert_close(made, zoo.load(name)(zoo.Audio(vowel(200, 0.3), 24_000)).samples)
