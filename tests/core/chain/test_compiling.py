"""A caller's `torch.compile` around a model. tests/test_training_loop.py has the shipped ones."""

import pytest
import torch
from signals import noise
from zoo_toy.parts import RATE, Frames, Gain, Join, toy_model

import zoo
from zoo.parts.layers import smoothed


class Hiss(Join):
    def forward(self, features, call):
        assert not torch.is_autocast_enabled("cpu")
        return super().forward(features, call).tanh()


@pytest.fixture
def compiled():
    """Compiles a function, and lists the calls in each of its graphs."""

    def backend(graph, _):
        compile_.graphs.append(" ".join(str(node.target) for node in graph.graph.nodes))
        return graph.forward

    def compile_(function, **settings):
        return torch.compile(function, backend=backend, **settings)

    torch.compiler.reset()
    compile_.graphs = []
    return compile_


def test_a_model_is_one_graph_that_serves_every_length_and_seed(compiled):
    model = zoo.Model({"frames": Frames(), "gain": Gain(), "join": Hiss()})

    def step(samples, seed):
        with torch.autocast("cpu"):
            return model(zoo.Audio(samples, 12_000), hiss_rms=0.1, seed=seed).samples

    traced = compiled(step, fullgraph=True)
    for seed, length in enumerate((1000, 1234, 1501, 2000, 3333)):
        samples = torch.from_numpy(noise(length)).requires_grad_()
        made, wanted = traced(samples, seed), step(samples, seed)
        assert torch.equal(made, wanted)
        assert torch.equal(*(torch.autograd.grad(own.sum(), samples)[0] for own in (made, wanted)))
    assert len(compiled.graphs) <= 3
    assert all("tanh" in graph for graph in compiled.graphs)


def test_analyze_and_synthesize_are_traced_too(compiled):
    model = toy_model(0.5)

    def step(samples):
        frames = model.analyze(zoo.Audio(samples, RATE))["frames"]
        return model.synthesize(model.features(frames=4 * frames)).samples

    samples = torch.from_numpy(noise(400))
    assert torch.equal(compiled(step, fullgraph=True)(samples)[:400], 2 * samples)


def test_the_other_half_is_traced_around_a_component_that_does_not_compile(compiled):
    class Searching(Frames):
        compiles = False

        def forward(self, samples, call):
            assert not torch.compiler.is_compiling()
            return super().forward(samples.cos(), call)

    model = zoo.Model({"frames": Searching(), "gain": Gain(), "join": Hiss()})
    audio = zoo.Audio(noise(400), RATE)
    assert torch.equal(compiled(model)(audio).samples, model(audio).samples)
    assert "tanh" in "".join(compiled.graphs)
    assert "cos" not in "".join(compiled.graphs)


def test_long_takes_and_padded_batches_stay_out_of_the_graph(compiled):
    model = zoo.Model({"frames": Frames(), "gain": Gain(), "join": Hiss()})
    for audio in (zoo.Audio(noise(61 * RATE), RATE), zoo.Audio(torch.ones(2, 90), RATE, [9, 90])):
        assert torch.equal(compiled(model)(audio).samples, model(audio).samples)
    assert "tanh" not in "".join(compiled.graphs)


def test_tables_of_different_sizes_serve_a_real_backend_at_any_length():
    def step(values):
        return smoothed(smoothed(values, 3), 7)

    torch.compiler.reset()
    traced = torch.compile(step, backend="aot_eager", fullgraph=True)
    for frames in (20, 31):
        values = torch.randn(2, frames, 3)
        torch.testing.assert_close(traced(values), step(values))
