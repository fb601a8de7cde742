"""The compiled path against the plain one, which training mode takes."""

import copy

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, noise, vowel

import zoo
from zoo.chain.chunking import run_once
from zoo.evaluation.signal_measures import pesq_score
from zoo.io.audio_files import find_audio_files
from zoo.kernels.int16_layers import packed
from zoo_mbexwn.fast.near_ties import convnext_at
from zoo_mbexwn.networks.f0_net import CompactF0Config, CompactF0Net
from zoo_mbexwn.networks.mel_net import arrays_of
from zoo_mbexwn.specs import GRIDS
from zoo_mbexwn.synthesis.excitation import MultibandExcitation

SIZES = st.integers(1, 70)
# Each lies 3 to 5 dB above the error that is measured. The other features must be equal.
MOST_ERROR_DB = {
    **{"f0": -100, "voicing": -71, "harmonic_gains": -78, "harmonic_phases": -57},
    **{"noise_gains": -76, "conditioning": -63, "restored_mel": -94, "trust": -81},
    **{"measured": -61, "samples": -54},
}


def linear(layer, values):
    made = packed(layer).of_rows(values.numpy())
    return torch.from_numpy(made[: len(values), : layer.out_features])


def random(*shape, seed=0):
    return torch.from_numpy(noise(int(np.prod(shape)), seed)).view(shape)


@given(SIZES, st.integers(1, 1100), st.integers(8, 70), st.floats(-20, 20), st.booleans())
def test_integer_layer_is_true_and_cannot_overflow(rows, inputs, outputs, log_gain, is_flat):
    layer = torch.nn.Linear(inputs, outputs, bias=False).requires_grad_(False)
    layer.weight.copy_(torch.ones(1) if is_flat else random(outputs, inputs))
    values = np.exp(log_gain) * (
        torch.ones(rows, inputs) if is_flat else random(rows, inputs, seed=1)
    )
    assert error_db(linear(layer, values), layer(values)) < -50


def test_weights_that_change_in_any_way_take_effect():
    layer, values = torch.nn.Linear(8, 8).requires_grad_(False), random(3, 8)
    linear(layer, values)
    layer.weight.data.copy_(layer.weight.flip(0))
    assert error_db(linear(layer, values), layer(values)) < -60


def wavenet_outputs(width, layers):
    """Those of an excitation's WaveNet when it is frozen, and those of its definition."""
    torch.manual_seed(0)
    excitation = MultibandExcitation(GRIDS["mbexwn"], width, layers).eval().requires_grad_(False)
    torch.nn.init.xavier_uniform_(excitation.wavenet.end.weight)
    inputs = 10 * random(2, 100, 8), 10 * random(2, 5, 32, seed=1)
    return excitation._network(*inputs, zoo.Call()), excitation.wavenet(*inputs)


@pytest.mark.parametrize("width", [7, 16, 340])
def test_wavenet_block_of_any_width(width):
    assert -100 < error_db(*wavenet_outputs(width, 5)) < -50


@pytest.mark.parametrize("name", ["mbexwn-vo", "mbexwn-44k"])
def test_each_component_agrees_with_its_plain_path(name):
    vocoder = zoo.load(name)
    samples = torch.from_numpy(np.stack([vowel(hz, 0.5, vocoder.sample_rate) for hz in (110, 520)]))
    signals, call = {"samples": samples}, zoo.Call({"refine": 16})
    for part in vocoder.components.values():
        inputs = {name: signals[name] for name in part.inputs}
        plain = run_once(copy.deepcopy(part).train(), inputs, call)
        for name, values in run_once(part, inputs, call).items():
            is_equal = torch.equal(values, plain[name])
            assert is_equal or error_db(values, plain[name]) < MOST_ERROR_DB[name], name
        signals |= plain


@pytest.mark.parametrize("name", ["mbexwn-vo", "mbexwn-44k"])
def test_integers_decide_near_ties_of_pitch_as_floats_do(name):
    """Noise is full of them, and one wrong choice would move every later pulse."""
    model, call = zoo.load(name), zoo.Call()
    take = zoo.Audio(
        np.stack([noise(4 * model.sample_rate, n) for n in range(2)]), model.sample_rate
    )
    normalized = model.components["normalization"](dict(model.analyze(take)), call)
    net = model.components["f0_net"]
    fast, plain = (own(normalized, call)["f0"] for own in (net, copy.deepcopy(net).train()))
    assert (fast - plain).abs().max() < 0.15


@given(st.sets(st.integers(0, 39), min_size=1, max_size=6), st.integers(1, 3))
def test_floats_give_a_few_frames_as_the_network_gives_all(frames, blocks):
    net = CompactF0Net(CompactF0Config(width=16, blocks=blocks)).requires_grad_(False)
    inputs, frames = random(1, 40, 81), np.array(sorted(frames))
    made = convnext_at(*net._layers(arrays_of), net.trunk._stacked(inputs)[0].numpy(), frames)
    np.testing.assert_allclose(made, net.head(net.trunk(inputs))[0, frames], atol=1e-5)


def test_processor_without_integer_products_gets_floats(monkeypatch):
    monkeypatch.setattr("torch.backends.cpu.get_cpu_capability", lambda: "DEFAULT")
    assert torch.equal(*wavenet_outputs(16, 2))


def test_fast_path_costs_at_most_0_03_pesq(vocoder, corpus):
    plain = copy.deepcopy(vocoder).train()
    takes = map(zoo.read_audio, find_audio_files(corpus / "speech/valid")[::6])
    costs = [pesq_score(take, plain(take)) - pesq_score(take, vocoder(take)) for take in takes]
    assert np.mean(costs) < 0.03
