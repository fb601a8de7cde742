"""A caller's `torch.compile` takes a whole vocoder as one graph."""

import pytest
import torch
from signals import error_db, noise, vowel

import zoo


@pytest.mark.parametrize(
    ("name", "options"),
    [("mbexwn-vo", {"refine": 1}), ("mbexwn-44k", {"refine": 2, "pitch_shift": 0.01})],
)
def test_one_graph_serves_any_length_and_seed(name, options):
    model, graphs = zoo.load(name), []
    rate = model.sample_rate
    take = zoo.Audio(vowel(200, 0.5, rate) + 0.01 * noise(rate // 2), rate)
    whole = model.analyze(take)["mel"].expand(2, -1, -1)

    def vocode(mel, seed):
        return model.synthesize(model.features(mel=mel), seed=seed, **options).samples

    def keep(graph, _):
        graphs.append(graph)
        return graph.forward

    torch.compiler.reset()
    compiled = torch.compile(vocode, backend=keep, fullgraph=True)
    for frames, seed in ((20, 5), (37, 5)):
        mel = whole[:, :frames].clone().requires_grad_()
        torch._dynamo.mark_dynamic(mel, 1)
        made, wanted = compiled(mel, seed), vocode(mel, seed)
        assert error_db(made.detach(), wanted.detach()) < -60
        gradients = (torch.autograd.grad(own.square().sum(), mel)[0] for own in (made, wanted))
        assert error_db(*gradients) < -40
    assert len(graphs) == 1
    # A graph cannot switch cuDNN's TF32 off, so nothing before the pitch may be a convolution.
    steps = [getattr(node.target, "__name__", node.target) for node in graphs[0].graph.nodes]
    assert "conv2d" in steps
    assert not {"conv1d", "conv2d"} & set(steps[: steps.index("argmax")])
