"""References that hold no voice, a late one, or only the band of a telephone."""

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal
from signals import noise, share_in_tune, sine, vowel

import zoo


@pytest.fixture(scope="module", params=["diffworld-svc", "rtsvc-filter", "flow-vc"])
def model(request):
    return zoo.load(request.param)


def words(f0_hz):
    """Four seconds of vowels and hiss in turn."""
    notes = (vowel(f0_hz * ratio, 0.4, breath=0.03) for ratio in (0.9, 1, 1.1, 1) * 2)
    return np.concatenate([np.append(note, noise(2400, n) / 3) for n, note in enumerate(notes)])


def band_db(samples, low_hz, high_hz):
    hz, power = signal.welch(np.asarray(samples, float), 24_000, nperseg=1024)
    return 10 * np.log10(power[(hz > low_hz) & (hz < high_hz)].sum())


RUMBLE = signal.lfilter([0.05], [1, -0.95], noise(144_000))
MACHINES = {
    "fan": RUMBLE + (sine(80, 6) + sine(160, 6) / 2) / 10,
    "buzz": sum(sine(100 * k, 6) / k for k in range(1, 30)) / 3 + RUMBLE / 100,
    "whine": noise(144_000) / 3 + sine(950, 6) / 5,
    "test tone": sine(1000, 6),
}


@pytest.mark.parametrize("machine", MACHINES)
def test_a_machine_is_no_voice(model, machine, tmp_path):
    soundfile.write(tmp_path / "reference.wav", MACHINES[machine], 24_000)
    with pytest.raises(zoo.ZooError, match=r"reference\.wav holds no voice"):
        model(zoo.Audio(vowel(200, 0.2), 24_000), reference=tmp_path / "reference.wav")


def test_a_voice_after_minutes_of_hiss_and_hum_is_found(model, tmp_path):
    lead = noise(125 * 24_000) / 10 + sine(80, 125) / 20
    soundfile.write(tmp_path / "late.wav", np.concatenate([lead, words(260)]), 24_000)
    options = {"reference": tmp_path / "late.wav", "pitch_shift": "match"}
    assert share_in_tune(model(zoo.Audio(vowel(150, 0.4), 24_000), **options).samples, 260) > 0.9


@pytest.mark.parametrize("rate", [8000, 24_000])
def test_the_bands_that_a_telephone_lacks_come_from_the_source(model, rate, tmp_path):
    line = signal.butter(8, (300, 3400), "band", fs=24_000, output="sos")
    voice = soxr.resample(signal.sosfiltfilt(line, words(130)), 24_000, rate)
    soundfile.write(tmp_path / "call.wav", voice, rate)
    take = words(120)[:36_000]
    made = model(zoo.Audio(take, 24_000), reference=tmp_path / "call.wav", pitch_shift=0).samples
    for band_hz in (90, 160), (4200, 12_000):
        assert band_db(made, *band_hz) == pytest.approx(band_db(take, *band_hz), abs=6)
