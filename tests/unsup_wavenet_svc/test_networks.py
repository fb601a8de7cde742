import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from signals import error_db, level_db, noise, share_in_tune, vowel

import zoo
from zoo_unsup_wavenet_svc.analysis import mu_law
from zoo_unsup_wavenet_svc.fast.sampler import Sampler
from zoo_unsup_wavenet_svc.networks.compact.excitation import ExcitationWaveNet
from zoo_unsup_wavenet_svc.networks.compact.pitch_conditioning import (
    PITCH_CHANNELS,
    Pulses,
    counted_pulses,
)
from zoo_unsup_wavenet_svc.networks.confusion import ConfusionNetwork
from zoo_unsup_wavenet_svc.networks.paper.encoder import WaveEncoder
from zoo_unsup_wavenet_svc.networks.singers import Singers
from zoo_unsup_wavenet_svc.networks.wavenet import WaveNet
from zoo_unsup_wavenet_svc.synthesis.paper.synth import WaveNetSynth
from zoo_unsup_wavenet_svc.tools.identifier import train_identifier, world_image

RATE = 16_000


@pytest.fixture(scope="module")
def model():
    return zoo.load("unsup-wavenet-svc")


def test_mu_law_has_the_signal_to_noise_ratio_of_8_bit_telephony():
    assert mu_law.encode(torch.tensor([-2, -1, 0.5, 1])).tolist() == [0, 0, 239, 255]
    for peak in (1, 0.1):  # 38 dB, nearly whatever the level
        samples = peak * torch.sin(0.1234 * torch.arange(8000))
        assert error_db(mu_law.decode(mu_law.encode(samples)), samples) == pytest.approx(-38, abs=2)


def test_paper_sizes_give_a_field_of_4093_samples_and_a_latent_every_50_ms():
    assert 1 + sum(layer.dilation for layer in WaveNetSynth().network.layers) == 4093
    with torch.no_grad():
        latent = WaveEncoder()({"mu_law": torch.zeros(1, 1600)}, zoo.Call())["latent"]
    assert latent.shape == (1, 2, 64)


@pytest.mark.parametrize("has_pitch", [True, False])
@torch.no_grad()
def test_cached_logits_are_the_teacher_forced_ones_across_blocks(has_pitch):
    torch.manual_seed(0)
    network = (ExcitationWaveNet() if has_pitch else WaveNetSynth()).network
    condition, pitch = 0.3 * torch.randn(1, 8, 128), None
    if has_pitch:
        f0_hz = torch.linspace(130, 400, 8)[None]
        pitch = Pulses(
            counted_pulses(f0_hz), torch.tensor([[0.0, 1, 1, 1, 1, 1, 0, 0]])
        ).conditioning()
        assert pitch.channels.shape[-1] == PITCH_CHANNELS
    codes = Sampler(network, zoo.Call()).draw(condition, 160, torch.ones(1), pitch).long()
    sampler, halves = Sampler(network, zoo.Call()), (slice(0, 640), slice(640, None))
    cached = [
        sampler.follow(codes[:, half], own, pitch and pitch[half])
        for half, own in zip(halves, condition.split(4, dim=1), strict=True)
    ]
    assert (torch.cat(cached, dim=1) - network(codes, condition, pitch)).abs().max() < 1e-4


@torch.no_grad()
def test_codes_are_drawn_by_the_softmax_and_the_seed():
    network = WaveNet(1, blocks=1, layers=1, width=32, skip_width=32)
    network.output.weight.zero_(), network.output.bias.fill_(-30)
    network.output.bias[[3, 128, 250]] = torch.tensor([0.2, 0.5, 0.3]).log()
    drawn = [
        Sampler(network, zoo.Call({"seed": seed})).draw(torch.zeros(1, 1, 1), 5000, torch.ones(1))
        for seed in (0, 1)
    ]
    assert stats.chisquare(drawn[0].unique(return_counts=True)[1], [1000, 2500, 1500]).pvalue > 0.01
    assert not torch.equal(*drawn)


def test_teacher_forced_logits_have_their_true_gradient():
    torch.manual_seed(0)
    network = WaveNet(3, blocks=1, layers=3, width=32, skip_width=32).double()
    codes, weights = torch.randint(256, (1, 12)), dict(network.named_parameters())

    def logits(condition, *values):
        given = dict(zip(weights, values, strict=True))
        return torch.func.functional_call(network, given, (codes, condition))

    condition = torch.randn(1, 2, 3, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(logits, (condition, *weights.values()), fast_mode=True)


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


def test_identifier_learns_to_tell_two_voices_apart():
    def image(hz, breath):
        return world_image(zoo.Audio(vowel(hz, 0.8, RATE, breath), RATE))

    voices = {"clear": [image(200, 0.0005)], "breathy": [image(200, 0.03)]}
    network = train_identifier(voices, steps=25)
    assert [network.identify(image(210, breath)) for breath in (0.0005, 0.03)] == list(voices)
