"""The paper's own networks, its recipe and its singer identifier."""

import numpy as np
import pytest
import torch
from scipy import stats
from signals import error_db, vowel

import zoo
from zoo.training import train, voice_label
from zoo_unsup_wavenet_svc.networks.gated_stack import CachedStack, float_array
from zoo_unsup_wavenet_svc.networks.singers import Singers
from zoo_unsup_wavenet_svc.paper import mu_law
from zoo_unsup_wavenet_svc.paper.encoder import WaveEncoder
from zoo_unsup_wavenet_svc.paper.identifier import train_identifier, world_image
from zoo_unsup_wavenet_svc.paper.recipe import PaperRecipe, PaperRecipeConfig
from zoo_unsup_wavenet_svc.paper.synth import WaveNetSynth
from zoo_unsup_wavenet_svc.paper.wavenet import WaveNet

RATE = 16_000
SMALL = {"encoder_blocks": 1, "decoder_blocks": 1, "layers": 3, "width": 32}
BRIEF = {"batch_size": 2, "segment_frames": 1, "backtranslated": 1}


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


@torch.no_grad()
def test_cached_logits_are_the_teacher_forced_ones():
    torch.manual_seed(0)
    network, condition = WaveNetSynth().network, 0.3 * torch.randn(8, 128)
    codes = torch.randint(256, (8 * 80,))
    stack, biases = CachedStack(network, network.output), float_array(network.condition(condition))
    fed = float_array(network.embed.weight)[[mu_law.SILENT_CODE, *codes[:-1].tolist()]]
    cached = np.stack([stack.step(own, biases[n // 80]).copy() for n, own in enumerate(fed)])
    assert (
        np.abs(cached - network(codes[None], condition[None], zoo.Call())[0].numpy()).max() < 1e-4
    )


@torch.no_grad()
def test_coldest_draw_is_the_likeliest_density_after_the_codes_before_it():
    torch.manual_seed(0)
    network, condition = WaveNet(3, blocks=1, layers=3, width=32, skip_width=32), torch.randn(4, 3)
    network.output.weight.mul_(100), network.embed.weight.normal_(std=10)
    codes = network.draw(condition, 25, 1e-5, 0)
    logits = network(codes[None], condition[None], zoo.Call())[0]
    assert len(codes.unique()) > 3
    assert torch.equal(codes, (logits - (255 * network.levels.abs()).log1p()).argmax(dim=-1))


@torch.no_grad()
def test_codes_are_drawn_by_the_softmax_and_the_seed():
    network = WaveNet(1, blocks=1, layers=1, width=32, skip_width=32)
    network.output.weight.zero_(), network.output.bias.fill_(-30)
    network.output.bias[[3, 128, 250]] = torch.tensor([0.2, 0.5, 0.3]).log()
    drawn = [network.draw(torch.zeros(1, 1), 5000, 1.0, seed) for seed in (0, 1)]
    assert stats.chisquare(drawn[0].unique(return_counts=True)[1], [1000, 2500, 1500]).pvalue > 0.01
    assert not torch.equal(*drawn)


def test_teacher_forced_logits_have_their_true_gradient():
    torch.manual_seed(0)
    network = WaveNet(3, blocks=1, layers=3, width=32, skip_width=32).double()
    codes, weights = torch.randint(256, (1, 12)), dict(network.named_parameters())

    def logits(condition, *values):
        given = dict(zip(weights, values, strict=True))
        return torch.func.functional_call(network, given, (codes, condition, zoo.Call()))

    condition = torch.randn(1, 2, 3, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(logits, (condition, *weights.values()), fast_mode=True)


def test_paper_configuration_trains_in_both_phases_and_samples(data, tmp_path):
    model = train(
        "unsup-wavenet-svc-paper", data, tmp_path / "out", steps=2, settings=SMALL | BRIEF
    )
    assert model.history[0]["stage_steps"] == {"phase_one": 1, "phase_two": 1}
    assert set(model.history[0]["validation"]) == {"reconstruction", "confusion", "backtranslation"}
    audio = zoo.Audio(vowel(200, 0.11), 24_000)
    made = [model(audio, voice="low:1,high:3", seed=seed).samples for seed in (0, 0, 1)]
    assert made[0].shape == audio.samples.shape
    assert [torch.equal(made[0], other) for other in made[1:]] == [True, False]


def paper_stages(tmp_path, **settings):
    recipe = PaperRecipe(PaperRecipeConfig(**settings))
    ramp = {"codes": (torch.arange(4000) // 40 + 130).to(torch.uint8)}
    recordings = [ramp | voice_label(tmp_path / name / "a.wav") for name in "abc"]
    torch.manual_seed(0)
    model = recipe.adapt(recipe.build_model(), recordings)
    stages = recipe.stages(model)
    return model, stages, stages[1].draw_batch(recordings, np.random.default_rng(0))


def test_paper_configuration_at_its_full_size_learns_a_batch(tmp_path):
    model, (stage, _), batch = paper_stages(
        tmp_path, **BRIEF | {"batch_size": 1, "learning_rate": 2e-4}
    )
    model.part(Singers).table.data *= 100
    losses = []
    for _ in range(3):
        losses.append(stage.objective(batch, zoo.Call()).losses["reconstruction"])
        stage.optimizers[0].zero_grad()
        losses[-1].backward()
        stage.optimizers[0].step()
    assert losses[2] < losses[1] < losses[0]
    assert model.part(Singers).table.norm(dim=1).max() < 1.01


@pytest.mark.parametrize("is_on", [True, False])
def test_table_4_switches(tmp_path, is_on):
    switches = dict.fromkeys(("augmentation", "mixup", "backtranslation"), is_on)
    _, (_, stage), batch = paper_stages(tmp_path, **SMALL | BRIEF | switches | {"batch_size": 24})
    codes = batch["codes"] - 127.5
    kinds = {(bool(row[0] > 0), bool(row[-1].abs() > row[0].abs())) for row in codes}
    assert len(kinds) == (4 if is_on else 1)  # of polarity and direction
    assert ((batch["mixup"] > 0).sum(dim=1) == (2 if is_on else 1)).all()
    own_shares = batch["mixup"].gather(1, batch["singer"][:, None])
    assert (own_shares > 0).all() if is_on else not own_shares.any()
    assert ("backtranslation" in stage.objective(batch, zoo.Call()).losses) == is_on


def test_identifier_learns_to_tell_two_voices_apart():
    def image(hz, breath):
        return world_image(zoo.Audio(vowel(hz, 0.8, RATE, breath), RATE))

    voices = {"clear": [image(200, 0.0005)], "breathy": [image(200, 0.03)]}
    network = train_identifier(voices, steps=15)
    assert [network.identify(image(210, breath)) for breath in (0.0005, 0.03)] == list(voices)
