import librosa
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import error_db, level_db, noise

import zoo
from zoo import dsp

RATE, HOP = 24_000, 240


def flat_synth(name):
    """One source whose harmonics are all as strong, which is the worst case for aliasing."""
    if name == "additive":
        return zoo.component("dwts.additive"), torch.full((100,), 0.1)
    synth = zoo.component("dwts.wavetables", tables=1).requires_grad_(False)
    synth.log_levels.zero_()
    return synth, torch.ones(1)


def render(synth, f0_hz, attention, needs_gradient=False, frames=slice(None)):
    f0_hz = torch.as_tensor(f0_hz, dtype=torch.float32)[None]
    features = {
        "amplitude": torch.ones_like(f0_hz, requires_grad=needs_gradient),
        "attention": attention.expand(*f0_hz.shape, -1),
        "frequency": f0_hz,
        "phase": dsp.phase_cycles(f0_hz, 100),
    }
    features = {name: values[:, frames] for name, values in features.items()}
    return synth.harmonic(features)[0].detach().numpy()


def cycles_of(f0_hz):
    per_sample = np.interp((np.arange(len(f0_hz) * HOP) + 0.5) / HOP, np.arange(len(f0_hz)), f0_hz)
    return np.concatenate([[0], per_sample.cumsum()[:-1]]) / RATE


@given(st.integers(1, 23), st.floats(27, 38), st.integers(0, 9))
def test_output_is_the_attention_weighted_sum_of_the_tables_at_the_phase(count, f0_hz, seed):
    synth = zoo.component("dwts.wavetables", tables=count, length=64).requires_grad_(False)
    synth.phases.copy_(torch.from_numpy(30 * noise(count * 31, seed)).view(count, 31))
    attention = torch.from_numpy(10 * noise(10 * count, seed)).view(10, count).softmax(dim=-1)
    glide_hz = np.linspace(f0_hz, 4 * f0_hz, 10)
    fine = signal.resample(synth.tables().numpy(), 2**14, axis=1)
    wanted = sum(
        np.interp(np.arange(10 * HOP) / HOP, np.arange(10), share)
        * np.interp(cycles_of(glide_hz), np.arange(2**14) / 2**14, table, period=1)
        for share, table in zip(attention.T, fine, strict=True)
    )
    assert error_db(render(synth, glide_hz, attention), wanted) < -50


@given(st.floats(27, 60), st.integers(1, 100))
def test_additive_is_a_sum_of_sines(f0_hz, count):
    shares, glide_hz = torch.from_numpy(10 * noise(count)).softmax(dim=0), np.linspace(f0_hz, 80, 8)
    angles = 2 * np.pi * np.outer(np.arange(1, count + 1), cycles_of(glide_hz))
    made = render(zoo.component("dwts.additive", harmonics=count), glide_hz, shares)
    assert error_db(made, np.sqrt(2) * shares.numpy() @ np.sin(angles)) < -60


@pytest.mark.parametrize("name", ["wavetables", "additive"])
def test_sweep_to_4_khz_has_no_aliasing_and_no_click(name):
    """Whatever is not a harmonic whose level changes smoothly is an alias or a click."""
    (synth, attention), f0_hz = flat_synth(name), np.geomspace(100, 4000, 600)
    made = render(synth, f0_hz, attention)
    cycles = cycles_of(f0_hz)
    worst_db = -np.inf
    for frame in range(0, 596, 3):
        some, time = slice(frame * HOP, (frame + 4) * HOP), np.arange(4 * HOP) / HOP
        angles = 2 * np.pi * np.outer(cycles[some], np.arange(1, int(RATE / 2 / f0_hz[frame]) + 1))
        partials = np.hstack([np.sin(angles), np.cos(angles)])
        hats = np.maximum(0, 1 - abs(time[:, None] - np.arange(5)))
        # Below this the fit has so many terms that it would explain anything.
        if f0_hz[frame] > 400:
            basis = (partials[:, :, None] * hats[:, None]).reshape(4 * HOP, -1)
            worst_db = max(
                worst_db, error_db(basis @ np.linalg.lstsq(basis, made[some])[0], made[some])
            )
    assert -np.inf < worst_db < -60


@pytest.mark.parametrize("f0_hz", [53, 97, 211, 397, 1013, 3989])
def test_held_note_has_nothing_between_its_harmonics(f0_hz):
    synth, attention = flat_synth("wavetables")
    power = np.abs(np.fft.rfft(render(synth, [f0_hz] * 100, attention).astype(float))) ** 2
    harmonics = power[::f0_hz].sum()
    assert 10 * np.log10((power.sum() - harmonics) / harmonics) < -60


def test_harmonic_fades_out_over_many_periods_as_the_pitch_rises():
    synth, attention = flat_synth("wavetables")
    made = render(synth, np.geomspace(2000, 4000, 100), attention)
    power = np.square(made[: 99 * HOP]).reshape(-1, HOP).mean(axis=1)
    assert 10 * np.log10(power[0] / power[-1]) > 2
    assert np.abs(np.diff(10 * np.log10(power))).max() < 0.5


def test_gradients_reach_the_tables_the_attention_the_amplitude_and_the_pitch():
    synth = zoo.component("dwts.wavetables", tables=3, length=16).double()

    def harmonic(log_levels, amplitude, attention, f0_hz):
        features = {"amplitude": amplitude, "attention": attention, "frequency": f0_hz}
        features |= {"phase": dsp.phase_cycles(f0_hz, 100), "noise": torch.zeros(1, 2, 80).double()}
        features["top_noise"] = torch.zeros(1, 2, 12).double()
        return torch.func.functional_call(
            synth, {"log_levels": log_levels}, (features, zoo.Call())
        )[:, ::40]

    inputs = [synth.log_levels.detach(), [[0.3, 0.5]], [[[0.2, 0.3, 0.5]] * 2], [[201.3, 233.7]]]
    inputs = [
        torch.as_tensor(values, dtype=torch.float64).clone().requires_grad_() for values in inputs
    ]
    assert torch.autograd.gradcheck(harmonic, inputs, eps=1e-7, atol=1e-4)
    assert all(gradient.any() for gradient in torch.autograd.grad(harmonic(*inputs).sum(), inputs))


@given(
    st.sampled_from(["wavetables", "additive"]),
    st.sampled_from([24_000, 48_000]),
    st.floats(40, 900),
    st.integers(1, 7),
    st.booleans(),
)
def test_gradients_in_float32_are_those_in_float64(name, rate, f0_hz, frames, twice):
    torch.manual_seed(frames)
    size = {"tables": 7, "length": 64} if name == "wavetables" else {"harmonics": 7}
    synth = zoo.component(f"dwts.{name}", **size).at_rate(rate)
    controls = {"amplitude": torch.rand(16, frames), "attention": torch.rand(16, frames, 7)}
    controls |= {
        "frequency": f0_hz * (1 + torch.rand(16, frames) / 5),
        "phase": torch.rand(16, frames),
    }
    probe = torch.randn(16, frames * rate // 100)

    def gradients(dtype):
        given = {key: values.to(dtype).clone().requires_grad_() for key, values in controls.items()}
        leaves = [*given.values(), *synth.to(dtype).parameters()]
        found = torch.autograd.grad(
            (synth.harmonic(given) * probe).sum(), leaves, create_graph=twice
        )
        return torch.autograd.grad(found[0].square().sum(), leaves[1:]) if twice else found

    for ours, wanted in zip(gradients(torch.float32), gradients(torch.float64), strict=True):
        # The slope of a table that is read linearly is a staircase.
        assert error_db(ours.flatten(), wanted.flatten()) < (-35 if name == "wavetables" else -70)


def test_synth_plays_the_harmonics_above_12_khz_at_48():
    synth = zoo.component("dwts.additive", harmonics=30)
    assert [synth.at_rate(rate).sample_rate for rate in (16_000, 24_000, 32_000)] == [
        RATE,
        RATE,
        48_000,
    ]
    made = render(synth.at_rate(44_100), [500] * 100, torch.ones(30))
    angles = 2 * np.pi * 500 * np.outer(np.arange(1, 31), np.arange(48_000) / 48_000)
    assert error_db(made, np.sqrt(2) * np.sin(angles).sum(axis=0)) < -60


@pytest.mark.parametrize("rate", [24_000, 48_000])
@pytest.mark.parametrize("semitones", [-12, 0, 7, 12])
def test_noise_moves_with_the_pitch_and_keeps_its_power(rate, semitones):
    synth = zoo.component("dwts.wavetables").at_rate(rate)
    features = {
        spec.name: torch.zeros(1, 200, spec.channels or 1).squeeze(2) for spec in synth.requires
    }
    features["frequency"] += 200
    features["noise"][..., 30:35] = 1
    edges_hz = librosa.mel_frequencies(80, fmax=12_000)
    made = synth(features, zoo.Call({"pitch_shift": semitones}))[0].detach().numpy()
    hz, density = signal.welch(made, rate, nperseg=2048)
    assert hz @ density / density.sum() == pytest.approx(edges_hz[32] * 2 ** (semitones / 12), 0.02)
    # Each of the two slopes holds a third of a band's power.
    width_hz = (
        edges_hz[34]
        - edges_hz[30]
        + (edges_hz[30] - edges_hz[29] + edges_hz[35] - edges_hz[34]) / 3
    )
    assert level_db(made) == pytest.approx(10 * np.log10(width_hz / 12_000), abs=1)


def test_memory_for_gradients_does_not_grow_with_samples_times_table_length():
    def saved_bytes(length):
        sizes, synth = {}, zoo.component("dwts.wavetables", length=length)

        def keep(values):
            sizes[values.untyped_storage().data_ptr()] = values.untyped_storage().nbytes()
            return values

        with torch.autograd.graph.saved_tensors_hooks(keep, lambda values: values):
            render(synth, [110] * 200, torch.full((20,), 0.05), True)
        return sum(sizes.values())

    # A table for each sample would add 2 s times 1,536 more floats.
    assert saved_bytes(2048) - saved_bytes(512) < 0.05 * 2 * RATE * 1536 * 4


def test_last_second_of_a_ten_minute_note_is_as_clean_as_the_first():
    synth, attention = flat_synth("wavetables")
    first, last = (
        render(synth, [1013] * 60_000, attention, frames=second)
        for second in (slice(100), slice(-100, None))
    )
    assert error_db(last, first) < -70
