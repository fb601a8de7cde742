import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import noise
from zoo_toy.parts import toy_model

import zoo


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


@pytest.mark.parametrize("block", [np.full(9, np.nan), np.zeros((9, 2)), np.zeros(9, np.int16)])
def test_bad_block_is_refused_and_the_stream_goes_on(block):
    stream = toy_model().stream(8000)
    with pytest.raises(zoo.ZooError, match="block"):
        stream.process(block)
    np.testing.assert_array_equal(stream.process(noise(100))[39:], noise(61))


def test_offline_model_names_the_component_that_does_not_stream(vocoder):
    with pytest.raises(zoo.ZooError, match="mbexwn-vo does not stream, because its 'mel'"):
        vocoder.stream(24_000)
