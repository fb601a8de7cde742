"""Each block against an outside reference, and each compiled path against the plain one."""

import numpy as np
import pytest
import pyworld
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import error_db, level_db, noise, share_in_tune, vowel

import zoo
from zoo.chain.chunking import run_once
from zoo_rtsvc_filter.analysis.one_pole import one_pole
from zoo_rtsvc_filter.fast import psola
from zoo_rtsvc_filter.fast.grain_reading import STEPS, TAPS
from zoo_rtsvc_filter.fast.layers import dense
from zoo_rtsvc_filter.fast.transposition import AUTO, MATCH, new_state, transposed
from zoo_rtsvc_filter.networks.packing import pack

SHIFTERS = ["lent", "phase-vocoder"]


def analyzed(name, samples, rate, **features):
    part = zoo.component(f"rtsvc-filter.{name}", sample_rate=rate)
    (values,) = part(torch.as_tensor(samples)[None], zoo.Call(features=features)).values()
    return values[0].detach().numpy()


@given(st.integers(1, 130), st.integers(1, 700), st.sampled_from([1e-6, 1, 1e4]), st.booleans())
def test_integer_layer_matches_floats_even_when_all_terms_add_up(rows, columns, gain, is_aligned):
    inputs = gain * noise(columns, 1)
    matrix = np.tile(inputs, (rows, 1)) if is_aligned else noise(rows * columns).reshape(rows, -1)
    layers = pack([(torch.from_numpy(matrix), torch.zeros(rows))])
    bound = 2e-4 * np.linalg.norm(matrix, axis=1) * np.linalg.norm(inputs) + 1e-20
    assert (np.abs(dense(layers, 0, inputs) - matrix @ inputs) <= bound).all()


@pytest.mark.parametrize("decay", [0.01, 0.9, 0.9999])
def test_one_pole_matches_scipy(decay):
    values = noise(5000).astype(float)
    made = one_pole(torch.from_numpy(values)[None, :, None], decay)[0, :, 0]
    assert error_db(made, signal.lfilter([1], [1, -decay], values)) < -200


@pytest.mark.parametrize("needs_gradient", [False, True])
@pytest.mark.parametrize("rate", [22_050, 48_000])
def test_loudness_is_the_power_through_a_pole_of_one_hop(rate, needs_gradient):
    samples = noise(rate // 2) * np.linspace(0, 1, rate // 2, dtype=np.float32)
    decay = np.exp(-100 / rate)
    power = signal.lfilter([1 - decay], [1, -decay], np.square(samples, dtype=float))
    found = analyzed("loudness", torch.tensor(samples, requires_grad=needs_gradient), rate)
    wanted = 10 * np.log10(power[np.arange(1, 50) * rate // 100])
    np.testing.assert_allclose(found[1:50], wanted, atol=1e-3)


@pytest.mark.parametrize("needs_gradient", [False, True])
@pytest.mark.parametrize("rate", [22_050, 24_000, 44_100, 48_000, 96_000])
def test_cheaptrick_matches_pyworld(rate, needs_gradient):
    f0_hz = np.geomspace(76, 1200, 51)
    samples = vowel(180, 0.5, rate) + 0.01 * noise(rate // 2)
    seconds = np.arange(51) * rate // 100 / rate
    wanted = pyworld.cheaptrick(samples.astype(float), f0_hz, seconds, rate)
    given = torch.tensor(samples, requires_grad=needs_gradient)
    found = analyzed("cheaptrick", given, rate, f0=torch.tensor(f0_hz).float()[None])
    assert np.abs(10 * np.log10(found / wanted))[3:-3].max() < 0.2


def test_pitch_marks_sit_on_the_pulses():
    samples = (np.arange(24_000) % 173 == 40).astype(np.float32)
    f0_hz = torch.full((1, 101), 24_000 / 173)
    miss = analyzed("pitch_marks", samples, 24_000, f0=f0_hz) - (240 * np.arange(101) - 40) / 173
    assert np.abs((miss[5:-5] + 0.5) % 1 - 0.5).max() < 0.02


@pytest.mark.parametrize("shifter", SHIFTERS)
@pytest.mark.parametrize("f0_hz", [115, 310, 640])
@pytest.mark.parametrize("semitones", [-12, -5, 0.5, 7, 12])
def test_shift_lands_on_pitch_at_the_same_level(model, shifter, f0_hz, semitones):
    samples = vowel(f0_hz, 0.5)
    made = model(zoo.Audio(samples, 24_000), mix=0, pitch_shift=semitones, shifter=shifter).samples
    assert share_in_tune(made, f0_hz * 2 ** (semitones / 12)) > 0.95
    assert abs(level_db(made) - level_db(samples)) < 1


@pytest.mark.parametrize("shifter", SHIFTERS)
@pytest.mark.parametrize("semitones", [-7, 7])
def test_shift_leaves_the_formants_where_they_were(model, shifter, semitones):
    made = model(zoo.Audio(vowel(120), 24_000), mix=0, pitch_shift=semitones, shifter=shifter)
    envelopes = []
    for samples, f0_hz in (
        (vowel(120), 120.0),
        (made.samples.numpy(), 120 * 2 ** (semitones / 12)),
    ):
        found = pyworld.cheaptrick(
            samples.astype(float), np.full(9, f0_hz), np.arange(1, 10) / 10, 24_000
        )
        envelopes.append(10 * np.log10(found).mean(axis=0)[10:128])
    assert np.std(envelopes[1] - envelopes[0]) < 2


def two_notes(rate):
    samples = np.concatenate([vowel(150, 0.3, rate), noise(rate // 10), vowel(333, 0.3, rate)])
    return torch.from_numpy(samples + 0.01 * noise(len(samples), 1))


@pytest.mark.parametrize("rate", [22_050, 48_000])
def test_each_compiled_component_gives_what_torch_does_on_the_same_inputs(model, rate):
    # The converter, which gives the first three, has 16-bit weights.
    most_db = {"grain_speed": -70, "filter_gain": -60, "level_change": -50, "samples": -75}
    signals = {"samples": two_notes(rate)[None]}
    call = zoo.Call({"pitch_shift": -4, "voice": "lj", "mix": 0.8, "formant_shift": 1})
    for part in model.at_rate(rate).components.values():
        inputs = {name: signals[name] for name in part.inputs}
        fast = run_once(part, inputs, call)
        leaves = {name: values.clone().requires_grad_() for name, values in inputs.items()}
        for name, plain in run_once(part, leaves, call).items():
            assert error_db(fast[name], plain.detach()) < most_db.get(name, -100), name
        signals |= fast


# With no grains' speed to be rounded, the phase vocoder's result is nearer.
@pytest.mark.parametrize(("shifter", "most_db"), [("lent", -53), ("phase-vocoder", -70)])
@pytest.mark.parametrize("rate", [22_050, 48_000])
def test_differentiable_path_gives_what_the_compiled_one_does(model, rate, shifter, most_db):
    samples = two_notes(rate)
    options = {"pitch_shift": -4, "voice": "lj", "mix": 0.8, "shifter": shifter}
    fast = model(zoo.Audio(samples, rate), **options).samples
    plain = model(zoo.Audio(samples.requires_grad_(), rate), **options).samples
    assert error_db(plain.detach(), fast) < most_db
    plain.square().sum().backward()
    assert samples.grad.isfinite().all()
    assert samples.grad.any()


@pytest.mark.parametrize("name", ["f0", "pulse_phase", "envelope", "loudness", "mfcc", "waveform"])
@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("value", [-3e38, 3e38])
def test_absurd_feature_gives_finite_audio_or_a_clear_error(model, name, value):
    features = model.analyze(zoo.Audio(vowel(200, 0.2), 24_000))
    features[name][5:12] = value
    try:
        outcome = bool(model.synthesize(features, pitch_shift=3).samples.isfinite().all())
    except zoo.ZooError as error:
        outcome = "out of range" in str(error)
    assert outcome


@given(st.lists(st.floats(width=32), min_size=24, max_size=24))
def test_no_control_makes_the_shifter_read_beyond_its_reach(values):
    controls = tuple(np.array(values, np.float32).reshape(4, 6))
    leads, weights, spans = psola.plan_take(controls, 8000, psola.new_grains())
    assert np.abs(leads / STEPS).max() + TAPS // 2 <= psola.reach_samples(8000)
    assert np.isfinite(weights).all()
    times = np.flatnonzero(spans[:, 1] > 0)
    middles, halves = times % 80 + spans[times, 0], spans[times, 1]
    assert (np.abs(middles - 40) + halves < 40 + psola.reach_samples(8000)).all()


def test_diffworlds_analyzers_can_stand_in_offline(model):
    parts = dict(model.components)
    parts["pitch"] = zoo.component("diffworld.pitch", frame_rate=100)
    parts["envelope"] = zoo.component("diffworld.cheaptrick", frame_rate=100)
    made = zoo.Model(parts)(zoo.Audio(vowel(200, 0.5, 44_100), 44_100), pitch_shift=3).samples
    assert share_in_tune(made, 200 * 2**0.25, 44_100) > 0.95


def auto_octaves(frames, register_hz):
    f0_hz, levels_db = np.array(frames, np.float32).T.copy()
    target_hz = transposed(new_state(), AUTO, register_hz, f0_hz, levels_db)
    return np.log2(target_hz[f0_hz > 0] / f0_hz[f0_hz > 0]).round(3).tolist()


PAUSE = [(0, -60)] * 5


def test_auto_octave_outweighs_hum_and_then_holds_through_a_leap():
    song = [(440, -20)] * 100 + [(880, -20)] * 3000 + PAUSE + [(880, -20)]
    assert set(auto_octaves([(60, -60)] * 300 + song, 220.0)[308:]) == {-1}


NOTES = st.tuples(st.floats(60, 1400), st.floats(-45, -26), st.integers(5, 300), st.integers(0, 90))


@given(st.lists(NOTES, min_size=3, max_size=30), st.floats(0, 25))
def test_auto_octave_is_final_after_three_seconds_of_voice(notes, gain_db):
    frames = [(200, gain_db - 26)] * 300
    for f0_hz, note_db, length, pause in notes:
        frames += [(0, -80)] * pause + [(f0_hz, note_db + gain_db)] * length
    assert len(set(auto_octaves(frames, 220.0)[299:])) == 1


def test_auto_octave_holds_through_a_crescendo_from_a_faint_start():
    swell = [(800, level_db) for level_db in np.linspace(-50, -10, 250)]
    assert set(auto_octaves([(220, -50)] * 300 + PAUSE + swell + PAUSE + swell, 220.0)) == {0}


def test_match_leaves_a_machine_behind_once_the_voice_enters():
    speech = [(130, level_db) for level_db in (-40, -32, -26, -21, *[-18] * 26)] + [(0, -45)] * 8
    f0_hz, levels_db = np.array([(950, -45)] * 400 + speech * 8, np.float32).T.copy()
    target_hz = transposed(new_state(), MATCH, 190.0, f0_hz, levels_db)[440:]
    assert np.abs(12 * np.log2(target_hz[target_hz > 0] / 190)).max() < 1.5


def test_auto_octave_mends_its_first_guess_in_speech_and_keeps_it_in_a_song():
    def take(run_frames):
        return [(150, -20)] * 30 + (PAUSE + [(110, -24)] * run_frames) * (600 // run_frames)

    assert set(auto_octaves(take(20), 185.0)[150:]) == {1}
    assert set(auto_octaves(take(100), 185.0)) == {0}


def test_creak_is_not_shifted_and_moves_no_register():
    octaves = auto_octaves([(46, -20)] * 200 + [(110, -20)] * 9, 220.0)
    assert octaves == [0] * 200 + [1] * 9
