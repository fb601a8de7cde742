"""The subband WaveNet, and the signal processing around it."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from signals import error_db, level_db, noise, share_in_tune, sine, vowel

import zoo
from zoo_unsup_wavenet_svc.analysis.creak import CreakAnalyzer
from zoo_unsup_wavenet_svc.networks.conditioning import STEP_CHANNELS
from zoo_unsup_wavenet_svc.networks.wavenet import MIXTURE_WEIGHTS, SubbandSampler, drawn, surprise
from zoo_unsup_wavenet_svc.synthesis.mdct import from_subbands, to_subbands
from zoo_unsup_wavenet_svc.training.aperiodic import without_periods
from zoo_unsup_wavenet_svc.training.creak import as_creak
from zoo_unsup_wavenet_svc.training.recordings import prepare

RATE = 24_000


def band_db(samples, low_hz, high_hz):
    hz, density = signal.welch(np.asarray(samples), RATE, nperseg=512)
    return 10 * np.log10(density[(hz >= low_hz) & (hz < high_hz)].sum())


@given(st.integers(2, 40), st.integers(0, 99))
def test_subbands_give_their_signal_back(steps, seed):
    samples = torch.from_numpy(noise(16 * steps, seed))[None]
    assert error_db(from_subbands(to_subbands(samples))[0, :-16], samples[0, :-16]) < -100


@pytest.mark.parametrize("band", [1, 7, 14])
def test_a_sine_lies_in_its_own_subband_with_its_own_power(band):
    samples = torch.from_numpy(sine(750 * band + 370, 0.4))[None]
    power = to_subbands(samples)[0].square().sum(dim=0)
    assert power.argmax() == band
    assert power.sum().item() == pytest.approx(samples.square().sum().item(), rel=0.01)


def test_surprise_is_that_of_a_mixture_of_normals():
    torch.manual_seed(0)
    subbands, log_spreads = torch.randn(16), 0.4 * torch.randn(len(MIXTURE_WEIGHTS), 16)
    density = stats.norm.pdf(subbands, scale=log_spreads.exp()).prod(axis=1) @ MIXTURE_WEIGHTS
    assert surprise(subbands, log_spreads) == pytest.approx(-np.log(density) / 16, rel=1e-4)


@torch.no_grad()
def test_cached_draws_are_the_teacher_forced_ones_across_blocks(model):
    torch.manual_seed(0)
    network = model.components["wavenet"].network
    steps, condition = torch.randn(1, 120, STEP_CHANNELS), 0.3 * torch.randn(1, 8, 128)
    components, normals = torch.randint(len(MIXTURE_WEIGHTS), (1, 120)), torch.randn(1, 120, 16)
    sampler, inputs = SubbandSampler(network), (steps, condition, components, normals)
    halves = zip(*(values.chunk(2, dim=1) for values in inputs), strict=True)
    made = torch.cat([sampler.draw(*half) for half in halves], dim=1)
    forced = drawn(network(made, steps, condition, zoo.Call()), components, normals)
    assert error_db(made, forced) < -80


def test_training_target_has_the_noise_and_not_the_harmonics():
    f0_hz, cycles = torch.full((1, 50), 217.0), 2.17 * torch.arange(50.0).double()[None]
    breath, harmonics = noise(12_000), sum(sine(217 * number, 0.5) for number in (1, 2, 9))
    left_db = [
        level_db(without_periods(torch.tensor(part).float()[None], cycles, f0_hz)[0, 500:-500])
        for part in (breath, harmonics)
    ]
    assert left_db[0] == pytest.approx(level_db(breath), abs=0.7)
    assert left_db[1] < level_db(harmonics) - 45


@pytest.mark.parametrize("kind", ["wavenet", "plain"])
def test_a_hiss_keeps_its_band_up_to_12_khz(model, kind):
    hiss = signal.sosfilt(signal.butter(2, 4000, "high", fs=RATE, output="sos"), noise(12_000))
    made = model(zoo.Audio(hiss, RATE), voice="lj", noise=kind).samples
    slopes_db = [band_db(own, 8500, 11_000) - band_db(own, 5500, 6500) for own in (made, hiss)]
    assert slopes_db[0] == pytest.approx(slopes_db[1], abs=3)


def test_plain_noise_needs_no_wavenet_and_keeps_the_note():
    model, audio = zoo.load("unsup-wavenet-svc"), zoo.Audio(vowel(220, 0.5), RATE)
    model.components["wavenet"].network.output.bias.fill_(np.nan)
    assert share_in_tune(model(audio, noise="plain").samples, 220) > 0.9


def test_wavenet_puts_a_low_voice_s_breath_after_its_pulses(model):
    """Real breath swells with each period. Noise of an even level would give a ratio of one."""
    wavenet, drawn_features = model.components["wavenet"], []
    hook = wavenet.register_forward_hook(lambda *call: drawn_features.append(call[-1]))
    for kind in ("wavenet", "plain"):
        model(zoo.Audio(vowel(100, 2.0, breath=0.01), RATE), voice="flemishguy", noise=kind)
    hook.remove()
    # A period is a frame, so each of a frame's steps has its own phase.
    powers = [
        own["noise_subbands"][0, 20:-20].view(-1, 15, 16)[..., 3:10] for own in drawn_features
    ]
    swelling, even = (own.square().mean(dim=(0, 2)) for own in powers)
    assert swelling.max() / swelling.min() > 1.8 > even.max() / even.min()


@pytest.mark.parametrize("sample_rate", [16_000, 22_050, 24_000, 48_000])
def test_noise_to_learn_has_unit_power_wherever_the_recordings_band_ends(sample_rate):
    subbands = prepare(zoo.Audio(noise(sample_rate), sample_rate))["noise_subbands"].float()
    levels_db = 10 * subbands[5:-5].reshape(-1, 16).square().mean(dim=0).log10()
    assert levels_db[1:9].abs().max() < 1.5
    assert levels_db.max() < 1.5


def test_a_low_voice_as_creak_leaves_its_pulses_to_the_contour_and_the_wavenet():
    recording = prepare(zoo.Audio(np.concatenate([vowel(62.5), vowel(200)]), RATE))
    creak, low, high = as_creak(recording), slice(12, 92), slice(110, 190)
    assert recording["f0"][low].min() > 60
    assert not creak["f0"][low].any()
    # A period is 8 cells of the contour, and 24 steps of the WaveNet.
    contour = creak["contour"][low].view(-1, 8).mean(dim=0)
    assert contour.max() - contour.min() > 0.3
    power = creak["noise_subbands"][low].float().view(-1, 24, 16)[..., :4].square().mean((0, 2))
    assert power.max() > 3 * power.median()
    for name in ("f0", "periodicity", "contour", "noise_subbands"):
        assert torch.equal(creak[name][high], recording[name][high])


@pytest.mark.parametrize(
    ("frames", "periodicity", "is_kept"),
    [(9, 0.6, False), (9, 0.95, True), (40, 0.6, True)],
    ids=["a whisper's formant", "a short clear note", "a syllable in noise"],
)
def test_only_a_lone_short_unclear_pitch_is_dropped(frames, periodicity, is_kept):
    voiced = torch.zeros(1, 200)
    voiced[:, 90 : 90 + frames] = 1
    call = zoo.Call(features={"f0": 150 * voiced, "periodicity": periodicity * voiced})
    found = CreakAnalyzer()(torch.zeros(1, 199 * 160), call)
    assert torch.equal(found["f0"], 150 * voiced * is_kept)


def test_contour_keeps_most_of_the_depth_of_bursts_and_little_of_chance(model):
    def depth_db(samples):
        cells = model.analyze(zoo.Audio(samples, RATE))["contour"][10:90].view(-1, 10)
        return 20 * np.ptp(cells.mean(dim=0).numpy()), 20 * cells.std()

    # Every 20 ms, 6 ms of the noise are 20 dB louder.
    gains = np.where(np.arange(RATE) % 480 < 144, 1, 0.1).astype(np.float32)
    assert 15.5 < depth_db(noise(RATE) * gains)[0] < 21
    assert depth_db(noise(RATE))[1] < 0.3


@pytest.mark.parametrize("voice", ["pjs", "adios", "lj", "flemishguy"])
def test_a_whisper_is_not_tilted_across_its_lowest_formants(model, voice):
    def tilt_db(samples):
        return band_db(samples, 200, 800) - band_db(samples, 1300, 1900)

    samples = noise(RATE)
    made = model(zoo.Audio(samples, RATE), voice=voice).samples
    assert tilt_db(made) == pytest.approx(tilt_db(samples), abs=1.5)
