"""Our models in a researcher's own code, beyond what `zoo check` asks of every model."""

import subprocess
import sys

import pytest
import torch
from shipped import SHIPPED
from signals import vowel

import zoo
from zoo_conformance.subject import Subject


@pytest.mark.parametrize("name", SHIPPED)
def test_model_within_a_compiled_step_gives_its_own_samples_and_finite_gradients(name):
    convert = Subject(zoo.load(name), None).convert
    samples = torch.from_numpy(vowel(200, 0.3)).requires_grad_()
    torch.compiler.reset()
    made = torch.compile(lambda samples: convert(samples, 24_000), backend="eager")(samples)
    assert torch.equal(made, convert(samples, 24_000))
    if made.requires_grad:
        assert torch.autograd.grad(made.sum(), samples, materialize_grads=True)[0].isfinite().all()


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
