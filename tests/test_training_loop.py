"""Our models in a researcher's own code, beyond what `zoo check` asks of every model."""

import subprocess
import sys

import torch
from signals import error_db, vowel

import zoo


def test_dwts_synthesizes_and_backpropagates_as_one_graph():
    model = zoo.load("dwts")
    features = model.analyze(zoo.Audio(vowel(200, 0.3, 48_000), 48_000))
    loudness = features["loudness"].requires_grad_()

    def synthesized():
        return model.synthesize(features, pitch_shift=3.5).samples

    torch.compiler.reset()
    graphs = []
    made = torch.compile(synthesized, backend=lambda graph, _: graphs.append(graph) or graph)()
    wanted = synthesized()
    # Choosing the Synth for the input's rate leaves a few nodes outside the main graph.
    *others, main = sorted(len(own.graph.nodes) for own in graphs)
    assert sum(others) < 0.1 * main
    assert error_db(made.detach(), wanted.detach()) < -70
    gradients = (torch.autograd.grad(own.square().sum(), loudness)[0] for own in (made, wanted))
    assert error_db(*gradients) < -60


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
