import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from signals import error_db, noise

from zoo_mbexwn.paper.pqmf import Pqmf
from zoo_mbexwn.paper.vocal_tract import frequency_response
from zoo_mbexwn.paper.wavetables import Wavetables, two_sinusoids
from zoo_mbexwn.synthesis.wavenet import WaveNetBlock


def harmonics_of(oscillator, f0_hz):
    """Amplitudes at every whole Hz of one second at 8 kHz."""
    phase = torch.tensor(np.arange(8000) * f0_hz / 8000 % 1).float()[None]
    return np.abs(np.fft.rfft(oscillator(phase)[0])) / 4000


@given(st.integers(45, 1400))
def test_wavetables_have_no_energy_between_harmonics(f0_hz):
    amplitudes = harmonics_of(
        lambda phase: Wavetables()(phase, torch.full_like(phase, f0_hz)), f0_hz
    )
    assert amplitudes[f0_hz] > 0.03
    assert amplitudes[2 * f0_hz] > 0.03
    assert np.delete(amplitudes, np.s_[f0_hz::f0_hz]).max() < 1e-4


def test_the_13_wavetables_hold_from_30_down_to_2_harmonics():
    counts = (np.abs(np.fft.rfft(Wavetables().tables[:, :-1])) > 1).sum(axis=1)
    assert (len(counts), counts[0], counts[-1]) == (13, 30, 2)


def test_two_sinusoids_are_the_first_two_harmonics():
    assert np.flatnonzero(harmonics_of(two_sinusoids, 200) > 1e-4).tolist() == [200, 400]


@pytest.mark.parametrize("bands", [5, 15])
def test_pqmf_joins_what_it_split(bands):
    samples, pqmf = torch.from_numpy(noise(3000))[None], Pqmf(bands)
    joined = pqmf.synthesize(pqmf.analyze(samples))
    assert error_db(joined[0, 200:-200], samples[0, 200:-200]) < -20


def test_each_pqmf_band_is_85_db_down_two_bands_away():
    for band, taps in enumerate(Pqmf(15).filters[:, 0].numpy()):
        hz, response = signal.freqz(taps, worN=4096, fs=24_000)
        gain_db, distance_hz = (
            20 * np.log10(np.abs(response) + 1e-12),
            np.abs(hz - 800 * (band + 0.5)),
        )
        assert distance_hz[gain_db.argmax()] < 400
        assert gain_db[distance_hz > 1600].max() < gain_db.max() - 85


def test_wavenet_block_sees_31_steps_to_each_side():
    torch.manual_seed(0)
    steps = torch.randn(1, 200, 2, requires_grad=True)
    WaveNetBlock(2, 8, 3, 5, 80)(steps, torch.zeros(1, 10, 80))[0, 100].sum().backward()
    assert steps.grad[0].any(dim=1).nonzero().flatten().tolist() == list(range(69, 132))


@given(st.floats(0, 100))
def test_vocal_tract_keeps_energy_and_spans_at_most_80_db(scale):
    gain = frequency_response(scale * torch.from_numpy(noise(240))).abs()
    assert gain.square().mean() == pytest.approx(1, abs=1e-3)
    assert 20 * torch.log10(gain.max() / gain.min()) < 80.01
