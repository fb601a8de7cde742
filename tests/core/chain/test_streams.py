import itertools
from fractions import Fraction

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import noise
from zoo_toy.parts import toy_model

import zoo
from zoo import dsp


@given(st.lists(st.integers(0, 1000), max_size=12))
def test_stream_is_the_offline_result_delayed_however_it_is_cut(cuts):
    stream, samples = toy_model(0.5).stream(8000), noise(1000)
    blocks = np.split(samples, sorted(cuts))
    outputs = [stream.process(block) for block in blocks]
    assert list(map(len, outputs)) == list(map(len, blocks))
    wanted = np.pad(samples / 2, (stream.latency_samples, 0))
    np.testing.assert_array_equal(torch.cat([*outputs, stream.flush()]), wanted)


def test_reset_forgets_the_input():
    stream = toy_model().stream(8000)
    stream.process(noise(50))
    stream.reset()
    assert not stream.flush().any()


@pytest.mark.parametrize("block", [[0.0], np.zeros((9, 2)), np.zeros(9, np.int16)])
def test_bad_block_is_refused_and_the_stream_goes_on(block):
    stream = toy_model().stream(8000)
    with pytest.raises(zoo.ZooError, match="block"):
        stream.process(block)
    np.testing.assert_array_equal(stream.process(noise(100))[39:], noise(61))


@pytest.mark.parametrize("damage", [np.nan, np.inf, -1e30])
def test_damaged_samples_count_as_silence_and_are_counted(damage, caplog):
    stream, samples = toy_model().stream(8000), noise(200)
    damaged = samples.copy()
    damaged[50:60], samples[50:60] = damage, 0
    made = torch.cat([stream.process(damaged), stream.flush()])
    np.testing.assert_array_equal(made[stream.latency_samples :], samples)
    assert stream.damaged_samples == 10
    assert "for silence" in caplog.text


def test_option_that_is_not_live_cannot_change():
    stream = toy_model().stream(8000, seed=3)
    stream.set_options(seed=3)
    with pytest.raises(zoo.ZooError, match="seed cannot change"):
        stream.set_options(seed=4)
    assert stream.options["seed"] == 3


class Window(zoo.Analyzer):
    provides = (zoo.FeatureSpec("window", "full scale", Fraction(100), 31),)


class WindowStream(zoo.FrameStream):
    def compute(self, audio, centres, features):
        return {"window": audio[centres[:, None] + np.arange(-15, 16)]}


@given(st.sampled_from([8000, 11_025, 22_050]), st.lists(st.integers(0, 20_000), max_size=8))
def test_frame_stream_gives_each_centred_frame_as_soon_as_it_is_whole(rate, cuts):
    stream = WindowStream(Window(), rate, 100, behind=15, ahead=15)
    samples, frames = torch.from_numpy(noise(20_000))[None], []
    centres = np.arange(1000) * rate // 100
    for start, end in itertools.pairwise([0, *sorted(cuts), 20_000]):
        frames.append(stream.process({"samples": samples[:, start:end]})["window"])
        assert sum(piece.shape[1] for piece in frames) == (centres + 15 < end).sum()
    frames.append(stream.finish({"samples": samples[:, :0]})["window"])
    assert torch.equal(torch.cat(frames, dim=1), dsp.centred_frames(samples, rate, 100, 31))


def test_offline_model_names_the_component_that_does_not_stream(vocoder):
    with pytest.raises(zoo.ZooError, match="mbexwn-vo does not stream, because its 'mel'"):
        vocoder.stream(24_000)
