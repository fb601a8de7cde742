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
from zoo_mbexwn.synthesis.wavenet import WaveNetBlock

SIZES = st.integers(1, 70)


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


@pytest.mark.parametrize("width", [7, 16, 340])
def test_wavenet_block_of_any_width(width):
    block = WaveNetBlock(10, width, 30, 5).requires_grad_(False)
    signal, mel = 10 * random(2, 100, 10), 10 * random(2, 5, 80, seed=1)
    plain = block.train()(signal, mel)
    assert -100 < error_db(block.eval()(signal, mel), plain) < -50


@pytest.mark.parametrize("name", ["mbexwn-vo", "mbexwn-44k"])
def test_each_component_agrees_with_its_plain_path(name):
    vocoder = zoo.load(name)
    samples = torch.from_numpy(np.stack([vowel(hz, 0.5, vocoder.sample_rate) for hz in (110, 520)]))
    signals, call = {"samples": samples}, zoo.Call({"refine": 16})
    for part in vocoder.components.values():
        inputs = {name: signals[name] for name in part.inputs}
        plain = run_once(copy.deepcopy(part).train(), inputs, call)
        for name, values in run_once(part, inputs, call).items():
            assert torch.equal(values, plain[name]) or error_db(values, plain[name]) < -45, name
        signals |= plain


def test_processor_without_integer_products_gets_floats(monkeypatch):
    block = WaveNetBlock(10, 16, 30, 2).requires_grad_(False)
    signal, mel = random(1, 100, 10), random(1, 5, 80, seed=1)
    monkeypatch.setattr("torch.backends.cpu.get_cpu_capability", lambda: "DEFAULT")
    assert torch.equal(block.eval()(signal, mel), block.train()(signal, mel))


def test_fast_path_costs_at_most_0_03_pesq(vocoder, corpus):
    plain = copy.deepcopy(vocoder).train()
    takes = map(zoo.read_audio, find_audio_files(corpus / "speech/valid")[::3])
    costs = [pesq_score(take, plain(take)) - pesq_score(take, vocoder(take)) for take in takes]
    assert np.mean(costs) < 0.03
