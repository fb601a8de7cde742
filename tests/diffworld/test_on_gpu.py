"""A GPU takes plain torch for whole batches. The CPU's compiled loops are the reference."""

import itertools

import numpy as np
import pytest
import simulated_gpu
import torch
from gpu import no_waiting
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, noise, sine, vowel

import zoo
from zoo.dsp import pitch, pitch_path
from zoo_diffworld.analysis import neural_tracker, octave_errors, stonemask
from zoo_diffworld.fast import octave_errors as rules


def takes(rate):
    """A bass, a hiss and a soprano, then a rasp and a whistle, all over a faint noise."""
    rasp = vowel(300, 0.35, rate)
    rasp[rate // 5 :] += vowel(150, 0.35, rate)[rate // 5 :] / 3
    whistle = sine(1550, 0.15, rate)
    rows = [
        np.concatenate([vowel(62, 0.25, rate), noise(rate // 10), vowel(830, 0.2, rate)]),
        np.concatenate([rasp, np.zeros(rate // 10), whistle]) / 30,
    ]
    rows = np.stack([row[: rate * 11 // 20] for row in rows])
    rows += 1e-3 * rows.std(axis=1, keepdims=True) * noise(rows.shape[1], seed=1)
    return torch.from_numpy(rows).float()


def gaps_db(found, wanted):
    return 10 * (found.cpu().clamp(min=1e-30) / wanted.clamp(min=1e-30)).log10().abs()


def assert_same_pitch(found_hz, wanted_hz):
    cents = 1200 * (found_hz.cpu().clamp(min=1) / wanted_hz.clamp(min=1)).log2().abs()
    assert (wanted_hz > 0).float().mean() > 0.5
    assert (cents < 1).float().mean() > 0.98


# At 8 kHz, D4C's one band reaches past the signal's, where there is only rounding.
@pytest.mark.parametrize(
    ("rate", "settings", "most_db"),
    [(8000, {"hop_length": 100, "fft_size": 1024}, 0.5), (44_100, {"hop_length": 512}, 0.05)],
)
def test_worlds_features_are_the_cpus(gpu, rate, settings, most_db):
    samples = takes(rate)
    wanted = zoo.analyze("world", zoo.Audio(samples, rate), **settings)
    audio, f0_hz = zoo.Audio(samples.to(gpu), rate), wanted["f0"].to(gpu)
    assert_same_pitch(zoo.analyze("world", audio, **settings)["f0"], wanted["f0"])
    with no_waiting(gpu):
        found = zoo.analyze("world", audio, f0=f0_hz, **settings)
    envelope = wanted["envelope"]
    is_above_rounding = envelope > 1e-8 * envelope.amax(dim=-1, keepdim=True)
    assert gaps_db(found["envelope"], envelope)[is_above_rounding].max() < 0.1
    assert gaps_db(found["aperiodicity"], wanted["aperiodicity"]).max() < most_db


@pytest.mark.parametrize("name", ["diffworld.neural_pitch", "diffworld.pitch"])
def test_a_take_of_many_blocks_has_the_cpus_pitch(gpu, monkeypatch, name):
    samples, tracker = takes(24_000), zoo.component(name)
    wanted_hz = tracker(samples, zoo.Call())["f0"]
    monkeypatch.setattr(neural_tracker, "_GPU_BLOCK_FRAMES", 26)
    monkeypatch.setattr(pitch, "_GPU_BLOCK_FRAMES", 50)
    monkeypatch.setattr(pitch_path, "_BLOCK_PAIRS", 20)
    monkeypatch.setattr(stonemask, "_BLOCK_FRAMES", 70)
    assert_same_pitch(tracker.to(gpu)(samples.to(gpu), zoo.Call())["f0"], wanted_hz)


@pytest.mark.parametrize(
    "name", ["diffworld", "diffworld-postnet", "diffworld-violin", "diffworld-excite"]
)
def test_audio_and_gradients_are_the_cpus_and_the_host_never_waits(gpu, name):
    samples, results = takes(16_000), []
    options = {"pitch_shift": "match"} if name.endswith("violin") else {"formant_shift": 2}
    features = zoo.load(name).analyze(zoo.Audio(samples, 16_000))
    for device in ("cpu", gpu):
        model, leaves = zoo.load(name).to(device), features.to(device).copy()
        leaves.update({key: own.clone().requires_grad_() for key, own in leaves.items()})
        made = model.synthesize(leaves, **options).samples
        made.square().sum().backward()
        level = leaves["envelope" if "envelope" in leaves else "loudness"]
        results.append([made.detach().cpu(), (level.grad * level.detach()).cpu()])
    for wanted, found in zip(*results, strict=True):
        assert error_db(found, wanted) < -50
    audio = zoo.Audio(samples.to(gpu), 16_000)
    model(audio, **options)
    with no_waiting(gpu):
        model(audio, seed=5, **options)
        made = model.synthesize(leaves, **options).samples
        # The simulated device copies an LSTM's gradient by way of the host.
        if gpu == "cuda" or not name.endswith("violin"):
            made.square().sum().backward()


@pytest.mark.parametrize("gpu", [simulated_gpu.NAME])
def test_launches_do_not_grow_with_the_batch_and_barely_with_the_length(gpu):
    model, counts = zoo.load("diffworld").to(gpu), []
    for shape in ((1, 800), (1, 800), (3, 800), (1, 32_000)):
        audio = zoo.Audio(torch.randn(shape).to(gpu), 8000)
        with simulated_gpu.counted() as work:
            model(audio)
        counts.append(work.launches.total())
    _, short, batch, long = counts
    assert batch < short + 30
    assert long < min(short + 100, 2000)


@given(st.integers(1, 7), st.integers(0, 2**32 - 1))
def test_both_searches_find_the_best_of_all_paths(frames, seed):
    random = np.random.default_rng(seed)
    f0_hz, strength = random.uniform(80, 400, (frames, 3)), random.uniform(0, 0.5, (frames, 3))
    paths = np.array(list(itertools.product(range(3), repeat=frames)))
    jumps = 0.4 * np.abs(np.diff(np.log2(f0_hz[range(frames), paths])))
    costs = np.where(np.diff(paths > 0), 0.14, jumps)
    best = paths[(strength[range(frames), paths].sum(1) - costs.sum(1)).argmax()]
    assert zoo.dsp.best_pitch_path(f0_hz, strength, 100).tolist() == best.tolist()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pitch_path, "can_read", lambda _: False)
        assert zoo.dsp.best_pitch_path(f0_hz, strength, 100).tolist() == best.tolist()


def test_rasps_are_found_as_by_the_rule_that_goes_frame_by_frame(gpu):
    random = np.random.default_rng(0)
    notes_hz = random.choice([0, 100, 200, 200, 212, 400], (8, 150))
    f0_hz = np.stack([row.repeat(random.choice([1, 1, 2, 4, 5, 8], 150))[:300] for row in notes_hz])
    f0_hz, weak_db = f0_hz * random.uniform(0.98, 1.02, f0_hz.shape), 7 * random.random(f0_hz.shape)
    rows = zip(f0_hz, weak_db, strict=True)
    wanted_hz = np.stack([rules.above_rasps(rules.new_note(), *row) for row in rows])
    found_hz = octave_errors.above_rasps(*(torch.tensor(own).to(gpu) for own in (f0_hz, weak_db)))
    assert (wanted_hz != f0_hz).sum() > 50
    assert np.array_equal(found_hz.cpu(), wanted_hz)


def test_whistles_and_weak_harmonics_are_measured_as_on_the_cpu(gpu):
    seconds = np.arange(8000) / 16_000
    # Its vibrato grows until the tone is no line, and only counts for going on from one.
    whistle = np.sin(2 * np.pi * 2500 * seconds + 40 * seconds * np.sin(2 * np.pi * 9 * seconds))
    parts = [whistle, vowel(220, 0.2, 16_000), whistle[:5000:-1]]
    heard = torch.tensor(np.concatenate(parts)).float()[None]
    heard += torch.from_numpy(noise(heard.shape[1])) / 100
    f0_hz = torch.linspace(0, 900, 1 + heard.shape[1] // 160).double()[None]
    wanted = octave_errors.measure_frames(heard, f0_hz, 400)
    found = octave_errors.measure_frames(heard.to(gpu), f0_hz.to(gpu), 40)
    assert 30 < (wanted[0] > 0).sum() < 70
    torch.testing.assert_close([own.cpu() for own in found], list(wanted), rtol=1e-4, atol=0.02)


def test_the_synthesis_traces_as_one_graph():
    model = zoo.load("diffworld-postnet")
    features = model.analyze(zoo.Audio(vowel(200, 0.1), 24_000))

    def synthesize(features):
        return model.synthesize(features, seed=2**63, pitch_shift=1.0, formant_shift=2.0).samples

    torch.compiler.reset()
    traced = torch.compile(synthesize, backend="eager", fullgraph=True)(features)
    assert error_db(traced, synthesize(features)) < -70
