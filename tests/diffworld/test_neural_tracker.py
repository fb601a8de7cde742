import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import error_db, noise, vowel

import zoo
from zoo_diffworld.analysis import neural_tracker
from zoo_diffworld.analysis.pitch_evidence import pitch_evidence
from zoo_diffworld.analysis.pitch_loops import CandidateLoops, candidate_loops
from zoo_diffworld.analysis.pitch_network import Memory
from zoo_diffworld.fast.pitch_sizes import LEAST_PEAK


@pytest.fixture(scope="module", params=["offline", "causal"])
def track(request):
    tracker = zoo.component("diffworld.neural_pitch", frame_rate=100)
    if request.param == "causal":
        tracker = zoo.component("diffworld.causal_pitch")

    def f0_hz(samples):
        return tracker(torch.tensor(samples.copy()).float()[None], zoo.Call())["f0"][0].numpy()

    return f0_hz


def cents(found_hz, wanted_hz):
    return np.abs(1200 * np.log2(np.maximum(found_hz, 1) / wanted_hz))


def filtered(samples, hz, kind):
    return signal.sosfiltfilt(signal.butter(6, hz, kind, fs=24_000, output="sos"), samples)


@given(st.floats(55, 1400), st.floats(-30, 0))
def test_a_vowel_is_voiced_to_its_ends_and_in_tune(track, hz, gain_db):
    found = track(np.pad(vowel(hz, 0.4), 4800) * 10 ** (gain_db / 20))
    assert cents(found[26:58], hz).max() < 40
    assert not found[:15].any()
    assert not found[66:].any()


@pytest.mark.parametrize("hz", [70, 100, 140])
def test_a_low_voice_is_found_with_no_fundamental(track, hz):
    assert cents(track(filtered(vowel(hz), (300, 3400), "band"))[5:-5], hz).max() < 30


@pytest.mark.parametrize("band_hz", [(1700, 1900), (3400, 3800), (5000, 7000)])
def test_a_narrow_hiss_between_two_vowels_has_no_pitch(track, band_hz):
    hiss = filtered(noise(7200), band_hz, "band")
    found = track(np.concatenate([vowel(200, 0.3), 0.05 * hiss / hiss.std(), vowel(200, 0.3)]))
    assert not found[35:55].any()


def test_hum_in_a_long_pause_is_unvoiced_and_a_soft_note_is_not(track):
    samples = np.concatenate([np.zeros(48_000), vowel(200, 0.5) / 30, vowel(200, 0.5)])
    found = track(samples + 0.002 * np.sin(2 * np.pi * 60 * np.arange(72_000) / 24_000))
    assert not found[:195].any()
    assert cents(found[205:245], 200).max() < 30


def test_blocks_give_what_one_pass_does(track, monkeypatch):
    samples = np.concatenate([vowel(hz, 0.3) for hz in (120, 330, 180, 500)])
    whole = track(samples)
    monkeypatch.setattr(neural_tracker, "_BLOCK_FRAMES", 37)
    assert track(samples) == pytest.approx(whole, rel=1e-3)


def test_it_stands_in_for_the_tracker_of_a_chain_at_another_frame_rate():
    parts = dict(zoo.load("diffworld").components)
    model = zoo.Model(parts | {"pitch": zoo.component("diffworld.neural_pitch")})
    found = model.analyze(zoo.Audio(vowel(310, 0.5), 24_000))["f0"].numpy()
    assert len(found) == 101
    assert cents(found[8:-8], 310).max() < 10


def test_no_gain_changes_the_offline_pitch():
    tracker, samples = zoo.component("diffworld.neural_pitch"), torch.tensor(vowel(90, 0.4))[None]
    soft, loud = (tracker(samples * gain, zoo.Call())["f0"] for gain in (1e-4, 1))
    torch.testing.assert_close(soft, loud, rtol=1e-3, atol=0)


@given(st.sampled_from([8000, 22_050, 48_000, 96_000]), st.integers(50, 3000))
def test_a_stream_gives_each_frame_15_ms_late_in_blocks_of_any_size(rate, block):
    tracker = zoo.component("diffworld.causal_pitch").at_rate(rate)
    samples = torch.from_numpy(np.append(vowel(150, 0.15, rate), vowel(260, 0.15, rate)))[None]
    stream = tracker.stream(rate, zoo.Call())
    found = torch.cat(
        [stream.process({"samples": own})["f0"] for own in samples.split(block, 1)], 1
    )
    assert stream.latency_samples <= 0.015 * rate
    assert found.shape == (1, 29)
    torch.testing.assert_close(found, tracker(samples, zoo.Call())["f0"][:, :29], rtol=1e-3, atol=0)
    assert cents(found[0, 5:13].numpy(), 150).max() < 30
    assert cents(found[0, 21:].numpy(), 260).max() < 30


@torch.no_grad()
def test_the_compiled_loops_give_what_torch_does():
    network = zoo.component("diffworld.neural_pitch").network
    samples = torch.from_numpy(np.append(vowel(140, 0.3, 16_000, breath=0.1), noise(1001)))[None]
    evidence, bands = pitch_evidence(samples, network.is_causal)
    hidden, fast_bands = CandidateLoops(network)(np.pad(samples[0].numpy(), 512))
    assert error_db(hidden, network.candidates(evidence)) < -100
    assert error_db(fast_bands, bands) < -100


@torch.no_grad()
def test_kept_loops_follow_any_change_of_the_weights():
    network, samples = zoo.component("diffworld.neural_pitch").network, noise(2000)
    assert candidate_loops(network) is candidate_loops(network)
    for weights in network.parameters():
        weights.data += 0.01
        assert torch.equal(
            candidate_loops(network)(samples)[0], CandidateLoops(network)(samples)[0]
        )


@torch.no_grad()
def test_the_causal_loop_keeps_the_state_that_torch_does():
    tracker = zoo.component("diffworld.causal_pitch").at_rate(16_000)
    samples = np.concatenate([vowel(140, 0.3, 16_000), noise(1600), vowel(250, 0.2, 16_000)])
    samples = filtered(np.pad(samples, (800, 0)), 7000, "low") + noise(len(samples) + 800) / 1000
    samples, stream = torch.tensor(samples).float()[None], tracker.stream(16_000, zoo.Call())
    frames = stream.process({"samples": samples})["f0"].shape[1]
    evidence, bands = pitch_evidence(samples, True)
    hidden, memory = tracker.network.candidates(evidence), Memory(torch.tensor(LEAST_PEAK))
    wanted = tracker.network(hidden[:, :frames], bands[:, :frames], memory)[2].state[0, 0]
    assert error_db(stream.arguments[1].recurrent, wanted) < -25
