import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, level_db, noise, share_in_tune, vowel

import zoo
from zoo_unsup_wavenet_svc.networks.confusion import ConfusionNetwork
from zoo_unsup_wavenet_svc.networks.singers import Singers

RATE = 16_000


def test_encoder_climbs_the_loss_that_the_confusion_network_descends():
    network, singers = ConfusionNetwork(4, 3), torch.tensor([0, 2])
    latent = torch.randn(2, 9, 4, requires_grad=True)
    leaves = [latent, network.project.weight]
    plain = torch.autograd.grad(torch.nn.functional.cross_entropy(network(latent), singers), leaves)
    found = torch.autograd.grad(network.loss(latent, singers, 0.25), leaves)
    torch.testing.assert_close(found, (-0.25 * plain[0], plain[1]))


@given(st.floats(0.01, 100), st.floats(0, 100))
def test_blend_lies_between_its_voices(model, first, second):
    singers = model.part(Singers)
    features = {"latent": torch.zeros(1, 1, 16), "f0": torch.ones(1, 2), "level": torch.ones(1, 2)}
    pjs, lj, blend = (
        singers(features, zoo.Call({"voice": voice}))["singer"]
        for voice in ("pjs", "lj", f"pjs:{first}, lj : {second}")
    )
    torch.testing.assert_close(blend, pjs.lerp(lj, second / (first + second)))
    assert singers.table.norm(dim=1).max() < 1.001


@pytest.mark.parametrize(
    ("voice", "cause"),
    [("pjs:1,bob:1", "no voice 'bob'"), ("pjs:-1", "from 0 up"), ("lj:0", "not all be 0"),
     ("pjs:nan", "from 0 up"), ("pjs:0,7", "no voice '7'"), ("", "no voice ''")],
)  # fmt: skip
def test_bad_blend_is_refused(model, voice, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        model(zoo.Audio(noise(100), RATE), voice=voice)


@pytest.mark.parametrize(
    ("voice", "shift", "hz"), [("adios", 7, 329.6), ("flemishguy", "auto", 110)]
)
def test_pitch_shift_moves_the_note_and_keeps_its_level(model, voice, shift, hz):
    samples = vowel(220, 0.8, RATE)
    made = model(zoo.Audio(samples, RATE), voice=voice, pitch_shift=shift).samples
    assert share_in_tune(made, hz, RATE) > 0.9
    assert level_db(made) == pytest.approx(level_db(samples), abs=3)


def test_gradient_reaches_the_wavenet_and_leaves_the_samples_as_drawn():
    model, audio = zoo.load("unsup-wavenet-svc"), zoo.Audio(vowel(220, 0.3, RATE), RATE)
    drawn, made = model(audio).samples, model.requires_grad_()(audio).samples
    made.square().mean().backward()
    assert error_db(made.detach(), drawn) < -60
    for weights in (model.components["wavenet"].network.skip.weight, model.part(Singers).table):
        assert 0 < weights.grad.abs().max() < np.inf
