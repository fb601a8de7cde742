import copy
import gc
import sys
import tracemalloc

import numba
import numpy as np
import pytest
import soxr
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import error_db, level_db, noise, share_in_tune, vowel

import zoo
from zoo_diffworld.api import CausalPitchStream
from zoo_rtsvc_filter.fast.linking import addresses_of, linked

RATES = [22_050, 24_000, 44_100, 48_000, 96_000]


def phrase(rate):
    return np.concatenate([vowel(140, 0.25, rate), 0.3 * noise(rate // 9), vowel(290, 0.2, rate)])


def streamed(stream, samples, cuts):
    """With the delay taken off."""
    blocks = [stream.process(block) for block in np.split(samples, sorted(cuts))]
    return torch.cat([*blocks, stream.flush()])[stream.latency_samples :].numpy()


@given(st.sampled_from(RATES), st.lists(st.floats(0, 1), max_size=30), st.integers(0, 500))
def test_any_blocks_give_the_samples_of_the_torch_path(model, rate, shares, shorter):
    # With no ultrasound in its hiss, which the rounding of a grain's speed puts out of phase.
    samples = soxr.resample(phrase(22_050), 22_050, rate)[: -1 - shorter]
    # A noise floor, or the emptiest bands would hold only rounding, which differs between paths.
    samples = samples + 0.01 * noise(len(samples), 1)
    cuts = [round(share * len(samples)) for share in shares]
    options = {"voice": "adios", "pitch_shift": 12}
    made = streamed(model.stream(rate, **options), samples, cuts)
    # With no gradient to keep, an offline call runs the stream's own loops.
    compiled, plain = (
        model(zoo.Audio(torch.tensor(samples, requires_grad=is_plain), rate), **options).samples
        for is_plain in (False, True)
    )
    assert plain.grad_fn is not None
    # The converter's 16-bit weights move each grain's speed a little, and so its high harmonics.
    assert error_db(made, plain.detach()) < -48
    np.testing.assert_allclose(made, compiled, atol=1e-6)


def test_chain_runs_in_one_call_and_a_longer_one_gives_the_same_part_by_part(model, monkeypatch):
    longer = zoo.Model({"again": zoo.component("diffworld.causal_pitch")} | dict(model.components))
    merged, apart = (chain.stream(22_050, pitch_shift=3) for chain in (model, longer))
    cuts = range(0, 12_000, 300)
    wanted = streamed(apart, phrase(22_050), cuts)
    monkeypatch.setattr(CausalPitchStream, "compute", None)
    np.testing.assert_allclose(streamed(merged, phrase(22_050), cuts), wanted, atol=1e-6)
    with pytest.raises(TypeError):
        streamed(apart, phrase(22_050), cuts)


def test_linked_loop_is_never_called_with_other_types_than_it_has():
    double = numba.njit(lambda value: 2 * value)
    link = linked(double)
    caller, _ = numba.njit(lambda links, value: link(links, (value,))), double(1)
    links = addresses_of([double])
    assert caller(links, 21) == 42
    with pytest.raises(LookupError, match="not yet run"):
        caller(links, 1.5)


@pytest.mark.parametrize("rate", [8000, 11_025, *RATES, 192_000])
def test_stream_of_single_samples_never_runs_dry(model, rate):
    samples, stream = vowel(55, 0.13, rate), model.stream(rate, pitch_shift=5)
    made = streamed(stream, samples, range(len(samples)))
    np.testing.assert_allclose(made, streamed(stream, samples, []), atol=1e-6)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("block", [128, 512])
def test_measured_delay_is_the_declared_one_and_at_most_30_ms(model, rate, block):
    hiss = np.diff(noise(rate // 3))
    # The filter has minimum phase, and moves a vowel's waveform by a fraction of a period.
    for samples, mix, slack in ((phrase(rate), 0, 0), (hiss, 1, rate // 10_000)):
        stream = model.stream(rate, pitch_shift=0, mix=mix)
        made = torch.cat([*map(stream.process, torch.from_numpy(samples).split(block))])
        measured = signal.correlate(made, samples).argmax() - (len(samples) - 1)
        assert abs(measured - stream.latency_samples) <= slack
    assert stream.latency_samples <= 0.03 * rate


@pytest.mark.parametrize("rate", RATES)
def test_no_mix_and_no_shift_returns_the_input(model, rate):
    made = streamed(model.stream(rate, mix=0, pitch_shift=0), phrase(rate), [999])
    assert error_db(made, phrase(rate)) < -100


@pytest.mark.parametrize("length", [0, 1, 100, 441])
def test_flush_gives_the_whole_of_a_very_short_input(model, length):
    made = streamed(model.stream(44_100, mix=0, pitch_shift=0), noise(length), [])
    np.testing.assert_allclose(made, noise(length), atol=1e-6)


@pytest.mark.parametrize("semitones", [-12, 0, 12])
@pytest.mark.parametrize("rate", [44_100, 96_000])
def test_band_above_10_khz_is_kept_at_the_gain_of_the_band_below(model, rate, semitones):
    samples = vowel(200, 1, rate) + 0.02 * noise(rate)
    made = streamed(model.stream(rate, voice="lj", pitch_shift=semitones), samples, [])
    (hz, before), (_, after) = signal.welch(samples, rate), signal.welch(made, rate)
    # Formants that move down by a quarter take the top of the band with them.
    edges_hz = [9500, 10_500, *np.linspace(12_000, 0.35 * rate, 4)]
    powers = [np.histogram(hz, edges_hz, weights=power)[0] for power in (before, after)]
    gains_db = 10 * np.log10(powers[1] / powers[0])
    assert np.ptp(gains_db) < 4
    assert -20 < gains_db.mean() < 30


def test_decoder_hears_the_same_at_every_rate(model):
    samples, mels = phrase(48_000) + 0.01 * noise(len(phrase(48_000))), []
    for rate in (22_050, 48_000, 96_000):
        at_rate = model.at_rate(rate)
        audio = zoo.Audio(
            signal.resample_poly(samples, rate, 48_000, window=("kaiser", 9))[None], rate
        )
        mels.append(
            at_rate.components["world_mel"](at_rate.analyze(audio), zoo.Call())["world_mel"]
        )
    assert max((mel - mels[1])[0, 3:50].abs().mean() for mel in mels) < 0.02


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e30])
def test_stream_recovers_after_a_damaged_block(model, damage):
    clean, damaged = vowel(220, 1, 44_100), vowel(220, 1, 44_100)
    damaged[10_240:10_752] = damage
    stream = model.stream(44_100, pitch_shift=0)
    wanted, made = (
        streamed(stream, samples, range(0, 44_100, 512)) for samples in (clean, damaged)
    )
    assert np.isfinite(made).all()
    assert error_db(made[30_000:], wanted[30_000:]) < -23


def click_db(samples):
    """The peak above 8 kHz, where a vowel made at 12 kHz has nothing."""
    high = signal.sosfilt(signal.butter(12, 8000, "highpass", fs=48_000, output="sos"), samples)
    return 20 * np.log10(np.abs(high[4000:-4000]).max()) - level_db(samples)


@pytest.mark.parametrize(
    "change",
    [
        {"voice": "flemishguy"},
        {"mix": 0},
        {"pitch_shift": -9},
        {"pitch_shift": 0},
        {"pitch_shift": "auto"},
        {"formant_shift": 3},
    ],
)
def test_option_changes_mid_stream_with_no_click_and_takes_effect(model, change):
    samples = signal.resample_poly(vowel(200, 1, 12_000), 4, 1, window=("kaiser", 12))
    stream = model.stream(48_000, voice="lj", pitch_shift=4)
    before = streamed(stream, samples, [])
    first = stream.process(samples[:20_011])
    stream.set_options(**change)
    made = torch.cat([first, stream.process(samples[20_011:]), stream.flush()])[
        stream.latency_samples :
    ]
    after = streamed(stream, samples, [])
    floor_db = max(click_db(before), click_db(after), -60)
    assert (
        click_db(made) < floor_db + 6 < click_db(np.concatenate([before[:20_011], after[20_011:]]))
    )
    old, new, found = (
        np.sqrt(signal.welch(take[30_000:45_000], nperseg=1024)[1])
        for take in (before, after, made)
    )
    # Not the same as a new stream's, since it has heard the source under the old setting.
    assert error_db(found, new) < error_db(found, old) - 3
    semitones = {"auto": 0}.get(shift := stream.options["pitch_shift"], shift)
    assert share_in_tune(made[30_000:45_000], 200 * 2 ** (semitones / 12), 48_000) > 0.95


def test_refused_change_leaves_every_option_as_it_was(model):
    stream = model.stream(48_000)
    with pytest.raises(zoo.ZooError, match="no voice 'pj'"):
        stream.set_options(mix=0.5, voice="pj")
    assert stream.options["mix"] == 1


def test_what_cannot_stream_is_refused(model):
    with pytest.raises(zoo.ZooError, match="needs the whole take"):
        model.stream(48_000, shifter="phase-vocoder")
    with pytest.raises(zoo.ZooError, match="not resampled"):
        model.stream(4000)


def test_two_streams_share_no_state(model):
    first, second, samples = model.stream(24_000), model.stream(24_000, voice="lj"), phrase(24_000)
    wanted, blocks = streamed(first, samples, []), []
    for block in np.array_split(samples, 20):
        blocks.append(first.process(block))
        second.process(noise(700))
    assert np.array_equal(torch.cat([*blocks, first.flush()])[first.latency_samples :], wanted)


def test_copy_of_a_stream_goes_on_from_the_same_place(model):
    stream = model.stream(24_000)
    stream.process(phrase(24_000))
    twin = copy.deepcopy(stream)
    assert torch.equal(stream.process(phrase(24_000)), twin.process(phrase(24_000)))


def test_memory_and_pitch_hold_over_a_long_note(model):
    stream, second = model.stream(8000, pitch_shift=7), np.tile(vowel(200, 1, 8000)[-4000:], 2)
    tracemalloc.start()
    try:
        held_bytes = []
        for _ in range(2):
            for _ in range(60):
                made = stream.process(second)
            gc.collect()
            sys._clear_type_cache()  # it keeps up to 4,096 names that numba looked up
            held_bytes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held_bytes[1] - held_bytes[0] < 10_000
    assert share_in_tune(made, 200 * 2 ** (7 / 12), 8000) == 1


def test_rounding_does_not_choose_the_grains_of_an_octave_up(model):
    samples = phrase(24_000) + 0.01 * noise(len(phrase(24_000)), 1)
    first, second = (
        model(zoo.Audio(gain * samples, 24_000), pitch_shift=12, mix=0).samples
        for gain in (1, 1 + 2e-7)
    )
    assert error_db(first, second) < -70
