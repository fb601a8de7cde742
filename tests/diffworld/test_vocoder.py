"""The models with no weights, held against pyworld, Praat and SciPy."""

import numpy as np
import pytest
import pyworld
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import error_db, level_db, noise, share_in_tune, sine, vowel

import zoo
from zoo.chain import chunking
from zoo_diffworld.analysis import d4c
from zoo_diffworld.analysis.world_mel import WorldMel
from zoo_diffworld.fast.stonemask import refine_pitch
from zoo_diffworld.networks.compression import regrid

RATES = [8000, 11_025, 16_000, 22_050, 44_100, 96_000]


@pytest.fixture(scope="module")
def world():
    return zoo.load("diffworld")


@pytest.fixture(scope="module")
def plain_world():
    return zoo.load("diffworld").double()


@pytest.fixture(scope="module")
def excite():
    return zoo.load("diffworld-excite")


def flat_features(model, f0_hz, aperiodicity=0.0, power=1e-3, rate=24_000):
    shape = (len(f0_hz), pyworld.get_cheaptrick_fft_size(rate) // 2 + 1)
    arrays = {"envelope": np.full(shape, power), "aperiodicity": np.full(shape, aperiodicity)}
    return model.features(sample_rate=rate, f0=np.asarray(f0_hz, float), **arrays)


def band_levels_db(samples, rate, edges_hz):
    hz, power = signal.welch(np.asarray(samples, float), rate, nperseg=2048)
    return 10 * np.log10(np.histogram(hz, edges_hz, weights=power)[0])


def strongest_hz(samples):
    hz, power = signal.welch(np.asarray(samples), 24_000, nperseg=512, nfft=4096)
    return hz[power.argmax()]


def our_d4c(samples, f0_hz, seconds, rate, bins):
    signals, f0_hz, seconds = map(torch.from_numpy, (samples[None], f0_hz[None], seconds))
    return d4c.aperiodicity(signals, f0_hz, seconds, rate, bins)[0].numpy()


def resonant_noise():
    return signal.lfilter(*signal.iirpeak(2000, 5, 24_000), noise(48_000)).astype(np.float32)


@pytest.mark.parametrize("rate", [16_000, 22_050, 48_000])
def test_pyworlds_own_arrays_sound_as_pyworld_makes_them(world, rate):
    samples = vowel(150, 1, rate).astype(float)
    f0_hz, seconds = pyworld.dio(samples, rate)
    envelope, aperiodicity = (
        analyze(samples, f0_hz, seconds, rate) for analyze in (pyworld.cheaptrick, pyworld.d4c)
    )
    theirs = pyworld.synthesize(f0_hz, envelope, aperiodicity, rate)
    features = world.features(
        sample_rate=rate, f0=f0_hz, envelope=envelope, aperiodicity=aperiodicity
    )
    ours = world.synthesize(features)
    assert ours.sample_rate == rate
    assert abs(len(ours.samples) - len(theirs)) <= 1
    edges_hz = [75, 375, 825, 1575, 3075, 6075]
    assert band_levels_db(ours.samples, rate, edges_hz) == pytest.approx(
        band_levels_db(theirs, rate, edges_hz), abs=1.5
    )


def test_envelope_is_cheaptricks_but_for_a_gain_in_each_frame(world):
    samples = vowel(150)
    features = world.analyze(zoo.Audio(samples, 24_000))
    f0_hz = features["f0"].double().numpy()
    theirs = pyworld.cheaptrick(samples.astype(float), f0_hz, np.arange(len(f0_hz)) / 200, 24_000)
    gains_db = 10 * np.log10(features["envelope"].numpy() / theirs)[10:-10]
    # Ours is in float32, which shows in the empty top band, 100 dB down.
    assert np.ptp(gains_db[:, :465], axis=1).max() < 0.05
    assert np.ptp(gains_db, axis=1).max() < 0.5
    assert -3 < gains_db.mean() < 0


@given(
    st.floats(40, 1500), st.sampled_from([16_000, 22_050, 24_000, 48_000, 96_000]), st.floats(-8, 8)
)
def test_aperiodicity_is_pyworlds_at_any_level(hz, rate, log_gain):
    samples = vowel(hz, 0.2, rate) + 1e-3 * noise(rate // 5)
    f0_hz, seconds = np.array([hz, 0, 1.02 * hz, hz]), np.array([0, 0.05, 0.1234, 0.2])
    # Loud, so that the noise which pyworld adds to its input does not count.
    theirs = pyworld.d4c(1e4 * samples.astype(float), f0_hz, seconds, rate, threshold=0)
    ours = our_d4c(np.exp(log_gain) * samples, f0_hz, seconds, rate, theirs.shape[1])
    assert np.abs(20 * np.log10(ours / theirs)).max() < 0.05


def test_silence_under_a_given_pitch_is_aperiodic_in_every_band():
    found = our_d4c(np.zeros(9), np.array([200.0]), np.zeros(1), 24_000, 513)
    assert found[0, 128:] == pytest.approx(1)


@pytest.mark.parametrize("hz", [60, 220, 1400])
def test_pitch_is_refined_as_pyworlds_stonemask_does(hz):
    samples, rough_hz = vowel(hz, 0.2, breath=0.3), hz * np.linspace(0.9, 1.1, 40)
    theirs = pyworld.stonemask(samples.astype(float), rough_hz, np.arange(40) / 200, 24_000)
    np.testing.assert_allclose(
        refine_pitch(samples, 120 * np.arange(40), rough_hz, 24_000, 2), theirs, rtol=1e-4
    )


def test_arrays_of_another_rate_are_refused_with_the_shape_that_fits(world):
    features = flat_features(world, [200] * 10, rate=48_000)
    with pytest.raises(zoo.ZooError, match=r"envelope must be \(frames, 513\).*sample_rate"):
        world.synthesize(world.features(**features))


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("f0_hz", [55, 220, 1400])
def test_a_vowel_keeps_its_pitch_and_level_at_every_rate(world, rate, f0_hz):
    samples = vowel(f0_hz, 0.6, rate)
    output = world(zoo.Audio(samples, rate)).samples
    assert share_in_tune(output, f0_hz, rate) > 0.9
    assert level_db(output) == pytest.approx(level_db(samples), abs=1)


def test_the_band_above_12_khz_is_kept(world):
    samples, edges_hz = noise(48_000), [1000, 6000, 12_000, 18_000, 23_000]
    output = world(zoo.Audio(samples, 48_000)).samples
    assert band_levels_db(output, 48_000, edges_hz) == pytest.approx(
        band_levels_db(samples, 48_000, edges_hz), abs=1.5
    )


def test_a_breathy_vowel_stays_voiced(world):
    output = world(zoo.Audio(vowel(220) + 0.5 * noise(24_000), 24_000)).samples
    assert share_in_tune(output, 220) > 0.95


def test_a_note_40_db_under_the_loudest_stays_voiced(world):
    samples = np.concatenate([vowel(330), vowel(220) / 100])
    assert share_in_tune(world(zoo.Audio(samples, 24_000)).samples[26_000:], 220) > 0.95


@given(st.floats(-12, 12))
def test_pitch_shift_moves_the_pitch_and_keeps_the_level(world, semitones):
    samples = vowel(200, 0.5)
    output = world(zoo.Audio(samples, 24_000), pitch_shift=semitones).samples
    assert share_in_tune(output, 200 * 2 ** (semitones / 12)) > 0.9
    assert level_db(output) == pytest.approx(level_db(samples), abs=1)


@pytest.mark.parametrize("name", ["diffworld", "diffworld-excite"])
@pytest.mark.parametrize("semitones", [-5, 4])
def test_formant_shift_moves_a_resonance_and_keeps_pitch_and_level(name, semitones):
    model, samples = zoo.load(name), resonant_noise()
    hiss = model(zoo.Audio(samples, 24_000), formant_shift=semitones).samples
    assert strongest_hz(hiss) == pytest.approx(2000 * 2 ** (semitones / 12), rel=0.05)
    assert level_db(hiss) == pytest.approx(level_db(samples), abs=1.5)
    note = model(zoo.Audio(vowel(180), 24_000), formant_shift=semitones).samples
    assert share_in_tune(note, 180) > 0.95


@pytest.mark.parametrize("rate", [22_050, 24_000])
def test_a_sweep_has_no_energy_between_its_harmonics(world, rate):
    f0_hz = np.geomspace(300, 3000, 4001)
    features = flat_features(world, f0_hz, rate=rate)
    samples = world.synthesize(features).samples.numpy()
    hz, seconds, spectra = signal.stft(
        samples, rate, ("kaiser", 14), 2048, 0, boundary=None, padded=False
    )
    pitch_hz = np.interp(seconds, np.arange(4001) / 200, f0_hz)
    nearest_hz = (hz[:, None] / pitch_hz).round().clip(1) * pitch_hz
    # A harmonic is as wide as the window, and as its own glide within the window.
    is_between = np.abs(hz[:, None] - nearest_hz) > 65 + 0.005 * hz[:, None]
    power = np.abs(spectra) ** 2
    assert 10 * np.log10((power * is_between).sum(0) / power.sum(0))[1:-1].max() < -60


def test_the_last_second_of_ten_minutes_is_as_clean_as_the_first(world):
    features = flat_features(world, np.full(120_000, 441.0), rate=8000)
    samples = world.synthesize(features).samples.numpy()
    assert error_db(samples[-16_000:-8000], samples[8000:16_000]) < -75


@given(st.floats(0, 1), st.floats(80, 800))
def test_harmonics_and_noise_share_the_envelopes_power(world, aperiodicity, f0_hz):
    features = flat_features(world, [f0_hz] * 200, aperiodicity)
    harmonics, hiss = (
        world.synthesize(features, **{gain: 0}).samples.square().mean().item() / 1e-3
        for gain in ("noise_gain", "harmonic_gain")
    )
    assert hiss == pytest.approx(aperiodicity**2, abs=0.05)
    assert harmonics == pytest.approx(1 - aperiodicity**2, abs=0.1)


def test_unvoiced_frames_are_white_noise_that_the_seed_changes(world):
    features = flat_features(world, [0] * 4000, aperiodicity=0.0, power=1.0)
    first, second = (world.synthesize(features, seed=seed).samples.numpy() for seed in (1, 2))
    assert np.ptp(band_levels_db(first, 24_000, np.arange(100, 12_000, 1000))) < 0.6
    assert level_db(first) == pytest.approx(0, abs=0.2)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.02
    echoes = signal.correlate(first, first)[len(first) :] / (first @ first)
    assert np.abs(echoes).max() < 0.03
    # Nor does its level flutter at the rate of the frames.
    assert np.ptp(10 * np.log10(np.square(first).reshape(-1, 8, 30).mean(axis=(0, 2)))) < 0.5


def test_a_pulse_rings_after_its_onset_not_before(world):
    output = np.diff(world(zoo.Audio(vowel(80), 24_000), noise_gain=0).samples.numpy())
    peak = 12_000 + np.abs(output[12_000:12_300]).argmax()
    assert level_db(output[peak + 40 : peak + 100]) > level_db(output[peak - 100 : peak - 40]) + 6


@pytest.mark.parametrize("rate", [22_050, 24_000])
def test_compiled_loops_match_plain_torch_in_audio_and_gradients(world, plain_world, rate):
    takes = np.stack([np.concatenate([vowel(f0, 0.6, rate), noise(4000)]) for f0 in (130, 470)])
    features, results = world.analyze(zoo.Audio(takes, rate)), []
    for model in (world, plain_world):
        leaves = features.copy()
        leaves.update({name: values.clone().requires_grad_() for name, values in features.items()})
        output = model.synthesize(leaves, noise_gain=0.7, harmonic_gain=1.2).samples
        (output * torch.from_numpy(takes)).sum().backward()
        results.append([output.detach(), *(leaf.grad for leaf in leaves.values())])
    for compiled, plain in zip(*results, strict=True):
        assert error_db(compiled, plain) < -70


@pytest.mark.parametrize("hz", [150, 200, 201, 333])
def test_second_derivatives_match_plain_torch(world, plain_world, hz):
    features, results = world.analyze(zoo.Audio(vowel(hz, 0.1), 24_000)), []
    for model in (world, plain_world):
        shift, changed = torch.zeros(2, requires_grad=True), features.copy()
        changed["f0"] = features["f0"] * (shift[0] / 100).exp()
        changed["envelope"] = features["envelope"] * shift[1].exp()
        # A loss that ignored phase would leave only the rounding of large terms that cancel.
        loss = (model.synthesize(changed).samples - torch.from_numpy(vowel(hz, 0.1))).pow(4).sum()
        (slope,) = torch.autograd.grad(loss, shift, create_graph=True)
        results.append(torch.autograd.grad(slope.sum(), shift)[0].numpy())
    assert results[0] == pytest.approx(results[1], rel=0.005)


@pytest.mark.parametrize("name", ["diffworld", "diffworld-excite"])
def test_chunks_match_one_pass_where_the_hop_is_not_whole(monkeypatch, name):
    samples = np.concatenate([vowel(f0_hz, 0.9, 22_050) for f0_hz in (140, 260, 190)])
    model, audio = zoo.load(name), zoo.Audio(samples, 22_050)
    whole = model(audio, formant_shift=2).samples
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 1)
    assert error_db(model(audio, formant_shift=2).samples, whole) < -100


@pytest.mark.parametrize("tracker", ["diffworld.harvest", "diffworld.dio"])
def test_worlds_own_trackers_swap_in(world, tracker):
    model = zoo.Model(dict(world.components) | {"pitch": zoo.component(tracker)})
    assert (
        share_in_tune(model(zoo.Audio(vowel(210, 0.5, 16_000), 16_000)).samples, 210, 16_000) > 0.9
    )
    assert model(zoo.Audio(np.ones(1, np.float32), 16_000)).samples.shape == (1,)


@given(st.sampled_from(RATES), st.integers(1, 6000))
def test_excitation_filter_with_no_change_returns_its_input(excite, rate, length):
    samples = (vowel(200, 1, rate)[:length] + noise(length) / 10).astype(np.float32)
    assert error_db(excite(zoo.Audio(samples, rate)).samples, samples) < -110


def test_an_edited_envelope_filters_the_recording_itself(excite):
    low, high = sine(500, 1), sine(6000, 1)
    features = excite.analyze(zoo.Audio(low + high, 24_000))
    features["envelope"][:, 128:] /= 100
    assert (
        error_db(excite.synthesize(features).samples[500:-500], (low + high / 10)[500:-500]) < -100
    )


@pytest.mark.parametrize("method", ["interpolation", "pseudo-inverse"])
def test_compression_returns_a_smooth_envelope_at_its_own_level(method):
    hz = torch.linspace(0, 12_000, 513)
    envelope = 1e-3 * 10 ** (torch.cos(hz / 900) / 2 - hz / 6000)
    restored = WorldMel(24_000).decompress(WorldMel(24_000).compress(envelope), method)
    assert (10 * (restored / envelope).log10())[2:480].abs().max() < 1


def test_aperiodicity_stays_in_its_range_through_16_bands():
    ratios = torch.from_numpy(np.random.default_rng(0).random((20, 513), np.float32))
    restored = regrid(regrid(ratios, 16), 513)
    assert 0 <= restored.min() <= restored.max() <= 1
    line = torch.linspace(0.1, 0.9, 513)
    assert torch.allclose(regrid(regrid(line, 16), 513), line, atol=1e-5)


def test_feature_files_keep_the_inputs_rate(cli, take, tmp_path):
    saved, out, direct = (tmp_path / name for name in ("f.safetensors", "a.wav", "b.wav"))
    assert cli("analyze", "diffworld", take, saved).status == 0
    assert cli("synth", "diffworld", saved, out, "--pitch-shift", "-5").status == 0
    assert cli("run", "diffworld", take, direct, "--pitch-shift=-5").status == 0
    assert zoo.Features.load(saved)["envelope"].shape == (101, 257)
    assert torch.equal(zoo.read_audio(out).samples, zoo.read_audio(direct).samples)
