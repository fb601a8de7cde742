"""Every function of `zoo.dsp` takes NumPy arrays and any leading axes, or says what it needs."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from zoo import dsp

STFT = dsp.Stft(16, 4)
BANK = np.eye(9, 3)


def _refined(samples, mel):
    settings = {"rounds": 2, "momentum": 0.5, "floor": 1e-5, "max_error": 1.0}
    gains = lambda error: error.mean(dim=-1, keepdim=True).exp()  # noqa: E731
    return dsp.refine_to_mel(samples, mel, STFT, BANK.astype(np.float32), gains, **settings)


# Each call, and the last axes of its arrays. Those of `complex` are spectra.
CALLS = {
    "causal_cepstrum": (lambda x: dsp.causal_cepstrum(x, 4), [(9,)]),
    "log_response": (lambda x: dsp.log_response(x, 16), [(5,)]),
    "centred_frames": (lambda x: dsp.centred_frames(x, 1000, 300, 8), [(40,)]),
    "overlap_add": (lambda x: dsp.overlap_add(x, 4, np.hanning(8).astype(np.float32)), [(5, 8)]),
    "sample_bins": (dsp.sample_bins, [(9,), (4,)]),
    "catmull_rom": (lambda *x: dsp.catmull_rom(*x, 0.3), [(3,)] * 4),
    "running_cycles": (lambda x: dsp.running_cycles(x, 100), [(6,)]),
    "phase_cycles": (lambda x: dsp.phase_cycles(x, 100), [(6,)]),
    "upsample_phase": (lambda *x: dsp.upsample_phase(*x, 100, 4), [(6,)] * 2),
    "pulse_train": (lambda *x: dsp.pulse_train(*x, 100), [(6,)] * 2),
    "fill_rests": (lambda x: dsp.fill_rests(x), [(6,)]),
    "resample": (lambda x: dsp.resample(x, 8000, 12_000), [(50,)]),
    "track_pitch": (lambda x: dsp.track_pitch(x, 8000, 80), [(400,)]),
    "best_pitch_path": (lambda *x: dsp.best_pitch_path(*x, 100), [(7, 3)] * 2),
    "refine_to_mel": (_refined, [(40,), (11, 3)]),
    "magnitude": (dsp.magnitude, [(complex, 5)]),
    "from_log_polar": (dsp.from_log_polar, [(5,)] * 2),
    "Stft": (STFT, [(40,)]),
    "Stft.inverse": (STFT.inverse, [(complex, 6, 9)]),
}
NO_LEADING_AXES = {
    *("interpolation_matrix", "mel_edges_hz", "mel_filterbank"),
    *("upsample_frames", "white_noise"),
}


def _arrays(shapes, leading):
    random = np.random.default_rng(0)
    return [
        random.uniform(1, 20, (*leading, *shape[1:])).astype(np.complex64) * 1j
        if shape[0] is complex
        else random.uniform(1, 20, (*leading, *shape)).astype(np.float32)
        for shape in shapes
    ]


def test_every_public_function_is_tested_here():
    functions = {name for name in dsp.__all__ if callable(getattr(dsp, name))}
    assert functions == (CALLS.keys() | NO_LEADING_AXES) - {"Stft.inverse"}


@pytest.mark.parametrize("name", CALLS)
@given(leading=st.lists(st.integers(1, 3), max_size=3))
def test_arrays_with_any_leading_axes_give_what_each_row_gives_as_a_tensor(name, leading):
    call, shapes = CALLS[name]
    arrays = _arrays(shapes, leading)
    made = call(*(own.astype(own.dtype.newbyteorder(">"), order="F") for own in arrays))
    last = tuple(size - 1 for size in leading)
    alone = call(*(torch.from_numpy(own[last])[None] for own in arrays))[0]
    assert made.shape == (*leading, *alone.shape)
    torch.testing.assert_close(made[last], alone, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", CALLS)
def test_double_precision_arrays_work_and_text_is_refused(name):
    call, shapes = CALLS[name]
    arrays = _arrays(shapes, [2])
    made = call(*(own.astype(np.result_type(own, np.float64)) for own in arrays))
    # In double precision, soxr has a steeper filter.
    assert np.linalg.norm(made - call(*arrays)) <= 5e-3 * np.linalg.norm(made)
    with pytest.raises(zoo.ZooError, match=r"needs \w+ as a tensor or a NumPy array"):
        call("take.wav", *arrays[1:])


def test_functions_of_one_axis_take_arrays():
    assert dsp.upsample_frames(np.array([0, 2]), 2).tolist() == [0, 1, 2, 2]
    assert dsp.interpolation_matrix(np.arange(2), np.array([0.25])).tolist() == [[0.75], [0.25]]
    edges_hz = dsp.mel_edges_hz(4, 0, 4000)
    assert torch.equal(*(dsp.mel_filterbank(own, 8000, 64) for own in (edges_hz, edges_hz.numpy())))


@pytest.mark.parametrize(
    ("call", "need"),
    [
        (lambda: dsp.resample(np.zeros(9), 0, 8000), "from_rate as a whole number above 0"),
        (lambda: dsp.resample(torch.tensor(1.0), 4000, 8000), r"shape \(\.\.\., time\)"),
        (lambda: dsp.log_response(np.zeros((0, 3)), 8), "cepstrum that is not empty"),
        (lambda: dsp.overlap_add(np.zeros(9), 3), r"\(\.\.\., frames, width\), not \(9,\)"),
        (lambda: dsp.magnitude(np.zeros(9)), "complex numbers"),
        (lambda: dsp.pulse_train(np.zeros(9), np.ones(8), 8000), r"\(9,\) and \(8,\)"),
        (lambda: dsp.sample_bins(np.zeros((3, 9)), np.ones((2, 4))), r"\(3, 9\) and \(2, 4\)"),
        (lambda: dsp.upsample_phase(np.zeros((2, 9)), np.ones(9), 100, 2), "same leading axes"),
        (lambda: dsp.upsample_phase(np.zeros(8), np.ones(9), 100, 2), r"\(8,\) and \(9,\)"),
        (lambda: STFT.inverse(np.zeros((9, 6), complex)), r"\(\.\.\., frames, 9\)"),
        (lambda: dsp.interpolation_matrix(np.zeros((2, 2)), np.zeros(2)), r"shape \(known\)"),
        (lambda: dsp.mel_filterbank(dsp.mel_edges_hz(80, 0, 4000), 8000, 16), "fewer bands"),
        (lambda: dsp.track_pitch(np.zeros(900), 8000, 80, 500, 100), "min_hz under max_hz"),
        (lambda: dsp.best_pitch_path(np.zeros(3), np.zeros(3), 100), "frames, candidates"),
        (lambda: dsp.white_noise(0, 1.5, 0), "whole numbers"),
    ],
)
def test_what_a_function_cannot_take_is_an_error_that_says_what_it_needs(call, need):
    with pytest.raises(zoo.ZooError, match=need):
        call()
