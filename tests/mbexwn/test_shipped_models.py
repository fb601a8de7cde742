import copy
import re
from collections import Counter

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, level_db, noise, share_in_tune, sine, vowel

import zoo
from zoo.chain import chunking

NAMES = ["mbexwn-vo", "mbexwn-44k"]
AWKWARD = {
    "zeros": np.zeros(6000),
    "dc": np.full(6000, 0.5),
    "sine": sine(1000, 0.25),
    "clipped": (20 * vowel(200, 0.25)).clip(-1, 1),
    "gap": np.concatenate([vowel(200, 0.2), np.zeros(48_000), vowel(200, 0.2)]),
    "click": np.eye(1, 6000, 3000)[0],
    "pcm scale": 32_768 * vowel(200, 0.25),
}


@pytest.fixture(scope="module", params=NAMES)
def model(request):
    return zoo.load(request.param)


def audio(samples, sample_rate=24_000):
    return zoo.Audio(samples, sample_rate)


@pytest.mark.parametrize("refine", [0, None])
def test_held_vowel_keeps_its_pitch_and_level_from_55_to_1400_hz(model, refine):
    for f0_hz in np.geomspace(55, 1400, 15):
        samples = vowel(f0_hz, 0.6)
        output = model(audio(samples), refine=refine).samples
        assert share_in_tune(output, f0_hz) > 0.95, f0_hz
        assert level_db(output) == pytest.approx(level_db(samples), abs=1), f0_hz


def test_breathy_vowel_stays_voiced(model):
    assert share_in_tune(model(audio(vowel(260, breath=0.7))).samples, 260) > 0.95


@pytest.mark.parametrize("name", AWKWARD)
def test_output_and_gradient_are_finite_on_awkward_input(model, name):
    samples = torch.tensor(AWKWARD[name], dtype=torch.float32, requires_grad=True)
    output = model(audio(samples)).samples
    output.square().mean().backward()
    assert output.abs().max() <= 4 * samples.abs().max() + 1e-6
    assert samples.grad.isfinite().all()


def core_minutes(run):
    processes = re.fullmatch(r"(?:(\d+) processes, each )?CPU, 1 thread\(s\)", run["hardware"])[1]
    return run["minutes"] * int(processes or 1)


def test_card_states_the_training_that_the_weights_record(model):
    assert f" {sum(map(core_minutes, model.history)):.0f} core-minutes" in model.card
    for count in sum((Counter(run["stage_steps"]) for run in model.history), Counter()).values():
        assert f" {count:,} " in model.card


@given(
    st.sampled_from([1, 100, 299, 300, 301, 1009]), st.sampled_from([8000, 24_000, 44_100, 192_000])
)
def test_length_is_exact(model, length, sample_rate):
    assert model(audio(noise(length), sample_rate)).samples.shape == (length,)


@pytest.mark.parametrize("sample_rate", [8000, 16_000, 44_100, 192_000])
def test_pitch_and_level_are_kept_at_any_rate(model, sample_rate):
    samples = vowel(220, 0.5, sample_rate)
    output = model(audio(samples, sample_rate)).samples
    assert share_in_tune(output, 220, sample_rate) > 0.95
    assert level_db(output) == pytest.approx(level_db(samples), abs=1)


def test_output_is_aligned_with_the_input_within_2_ms(model):
    samples = vowel(300) * np.exp(-0.5 * ((np.arange(24_000) - 9000) / 1000) ** 2)
    power = model(audio(samples)).samples.square().numpy()
    assert np.average(np.arange(24_000), weights=power) == pytest.approx(9000, abs=48)


def test_synthesis_sees_only_the_mel(vocoder):
    features = vocoder.analyze(audio(vowel(200, 0.5)))
    assert {name: values.shape for name, values in features.items()} == {"mel": (41, 80)}
    rebuilt = vocoder.synthesize(vocoder.features(mel=features["mel"].numpy()))
    assert torch.equal(rebuilt.samples[:12_000], vocoder(audio(vowel(200, 0.5))).samples)


@pytest.mark.parametrize("refine", [0, 4])
def test_gradient_to_the_mel_agrees_with_finite_differences(model, refine):
    model = copy.deepcopy(model).double()
    mel = model.analyze(audio(vowel(200, 0.3)))["mel"].requires_grad_()
    direction = torch.randn(mel.shape, dtype=mel.dtype, generator=torch.Generator().manual_seed(0))

    def energy(values):
        return (
            model.synthesize(model.features(mel=values), refine=refine)
            .samples.double()
            .square()
            .sum()
        )

    energy(mel).backward()
    slope = (energy(mel + 1e-4 * direction) - energy(mel - 1e-4 * direction)) / 2e-4
    assert (mel.grad * direction).sum().item() == pytest.approx(slope.item(), rel=0.02)


def test_path_with_no_graph_matches_the_differentiable_one(model, monkeypatch):
    samples = torch.from_numpy(vowel(200, 0.5))
    plain = model(audio(samples.clone().requires_grad_())).samples.detach()
    # The pitches differ by millionths, which add up in the phase of the high harmonics.
    assert error_db(model(audio(samples)).samples, plain) < -40
    # In training mode the F0 net takes the plain path, and what is left is the rounding.
    monkeypatch.setattr(model.components["f0_net"], "training", True)
    assert error_db(model(audio(samples)).samples, plain) < -54


def test_seed_decides_the_samples_and_global_random_state_is_left_alone():
    state = torch.get_rng_state()
    model, take = zoo.load("mbexwn-vo"), audio(noise(3000))
    first, again, other = (model(take, seed=seed).samples for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert torch.equal(torch.get_rng_state(), state)


def test_batch_gives_what_its_items_give_alone(model):
    items = np.stack([vowel(150, 0.5), 0.01 * vowel(400, 0.5)])
    for item, output in zip(items, model(audio(items)).samples, strict=True):
        assert error_db(output, model(audio(item)).samples) < -54


def test_pitch_of_a_clip_with_unvoiced_stretches_is_the_same_in_a_batch(model):
    def f0_hz(samples):
        level = model.components["normalization"](dict(model.analyze(audio(samples))), zoo.Call())
        return model.components["f0_net"](level, zoo.Call())["f0"]

    items = np.stack([np.append(noise(12_000, hz), vowel(hz, 0.5)) for hz in (110, 200, 370)])
    assert torch.equal(f0_hz(items), torch.cat([f0_hz(item[None]) for item in items]))


@pytest.mark.parametrize("refine", [0, None])
def test_chunks_match_one_pass(model, monkeypatch, refine):
    take = audio(np.concatenate([vowel(130, 2.2), noise(24_000), vowel(310, 2)]))
    whole = model(take, refine=refine).samples
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 1)
    assert error_db(model(take, refine=refine).samples, whole) < -48


def test_mel_with_other_settings_is_refused(vocoder):
    foreign = zoo.component("mel", scale="htk")
    features = zoo.Features(foreign(torch.zeros(1, 900)), {"mel": foreign.provides[0]}, 24_000)
    with pytest.raises(zoo.ZooError, match="scale 'htk', but mbexwn-vo needs 'slaney'"):
        vocoder.synthesize(features)
