"""`zoo export --recording`, heard through a wavetable synthesizer that shares no code with zoo."""

import re

import numpy as np
import parselmouth
import pytest
import soundfile
from scipy import signal
from signals import level_db, noise, vowel

RATE = 24_000


def exported(cli, recording, folder):
    """The frames, and the start, end and pitch that the command prints."""
    result = cli("export", "dwts", folder / "table.wav", "--recording", recording)
    told = re.search(r"from (\S+) to (\S+) s .* about (\S+) Hz", result.out)
    return soundfile.read(folder / "table.wav")[0].reshape(-1, 2048), *map(float, told.groups())


def swept(frames, hz, length, rate):
    """One key, held while the position goes evenly from the first frame to the last."""
    spectra = np.fft.rfft(frames)[:, : int(rate / 2 / hz) + 1]
    tables = np.fft.irfft(spectra, 8192) * 4
    position, phase = np.linspace(0, len(frames) - 1, length), np.arange(length) * hz / rate % 1
    frame, sample = np.minimum(position.astype(int), len(frames) - 2), (phase * 8192).astype(int)
    between = phase * 8192 - sample
    before, after = (
        tables[own, sample] * (1 - between) + tables[own, (sample + 1) % 8192] * between
        for own in (frame, frame + 1)
    )
    return before + (position - frame) * (after - before)


def harmonics_db(samples, hz, rate):
    """(time, harmonics): the spectrum's peak near each of the first 20."""
    width = round(max(0.04, 6 / hz) * rate)
    bins_hz, _, spectra = signal.stft(samples, rate, nperseg=width, nfft=4 * width, boundary=None)
    numbers = range(1, min(20, int(0.45 * rate / hz)) + 1)
    peaks = [np.abs(spectra[np.abs(bins_hz - k * hz) < hz / 2]).max(axis=0) for k in numbers]
    return 20 * np.log10(np.transpose(peaks) + 1e-9)


def harmonic_error_db(frames, recorded, hz, rate):
    """The mean over harmonics within 40 dB of the note's strongest, at one overall level."""
    played = swept(frames, hz, len(recorded), rate)
    played *= recorded.std() / played.std()
    wanted, found = (harmonics_db(samples, hz, rate) for samples in (recorded, played))
    return np.abs(found - wanted)[wanted > wanted.max() - 40].mean()


def evolving(hz, rate):
    """Two seconds in which the note fades, and its harmonics swell and drift in phase."""
    seconds, random = np.arange(2 * rate) / rate, np.random.default_rng(0)
    partials = (
        10 ** (np.sin(2 * np.pi * (0.6 * seconds + random.random())) / 2 - seconds / 2)
        * np.sin(2 * np.pi * (k * hz + random.uniform(-1, 1)) * seconds + k**2)
        / k
        for k in range(1, 11)
    )
    return 0.05 * sum(partials)


@pytest.mark.parametrize(("hz", "rate"), [(55, 16_000), (220, 44_100), (880, 48_000)])
def test_sweep_follows_each_harmonic_of_the_recording(cli, tmp_path, hz, rate):
    samples = np.pad(evolving(hz, rate), rate // 2)
    soundfile.write(tmp_path / "note.wav", samples + 0.1, rate, "FLOAT")
    frames, start, end, told_hz = exported(cli, tmp_path / "note.wav", tmp_path)
    assert (start, end) == pytest.approx((0.5, 2.5), abs=0.06)
    assert told_hz == pytest.approx(hz, rel=0.01)
    recorded = samples[round(start * rate) : round(end * rate)]
    assert harmonic_error_db(frames, recorded, hz, rate) < 0.5
    assert harmonic_error_db(frames[::-1], recorded, hz, rate) > 6


def test_frames_have_no_dc_and_no_crossfade_cancels(cli, tmp_path):
    soundfile.write(tmp_path / "note.wav", evolving(220, RATE) + 0.1, RATE, "FLOAT")
    frames, *_ = exported(cli, tmp_path / "note.wav", tmp_path)
    assert frames.shape == (256, 2048)
    assert b"clm 0\0\0\0<!>2048 1" in (tmp_path / "table.wav").read_bytes()[:100]
    assert np.abs(frames).max() == 1
    assert np.abs(frames.mean(axis=1)).max() < 1e-6
    spectra = np.fft.rfft(frames)
    for other in (np.roll(spectra, 1, axis=0), spectra[::-1]):
        np.testing.assert_allclose(abs(spectra + other), abs(spectra) + abs(other), atol=1e-3)


def test_steady_note_keeps_the_shape_of_its_cycle(cli, tmp_path):
    samples = vowel(RATE / 128, breath=0)[RATE // 4 :]
    soundfile.write(tmp_path / "note.wav", samples * signal.get_window("hann", len(samples)), RATE)
    frame = exported(cli, tmp_path / "note.wav", tmp_path)[0][128]
    cycle = signal.resample(samples[:128], 2048)
    assert max(np.corrcoef(np.roll(cycle, lag), frame)[0, 1] for lag in range(2048)) > 0.99


def test_rest_between_two_notes_stays_quiet(cli, tmp_path):
    samples = np.concatenate([vowel(220, 0.5), np.zeros(RATE // 2), vowel(330, 0.5)])
    soundfile.write(tmp_path / "notes.wav", samples, RATE)
    frames, *_ = exported(cli, tmp_path / "notes.wav", tmp_path)
    assert level_db(frames[110:146]) < level_db(frames) - 60
    for own, hz in ((frames[40], 220), (frames[215], 330)):
        played = harmonics_db(swept(np.stack([own, own]), hz, RATE // 2, RATE), hz, RATE)[5]
        wanted = harmonics_db(vowel(hz, 0.5), hz, RATE)[5]
        assert np.ptp((played - wanted)[:6]) < 1


@pytest.mark.parametrize(
    "samples",
    [np.zeros(RATE), noise(RATE), signal.lfilter([0.05], [1, -0.99], noise(RATE)), noise(10)],
    ids=["silence", "hiss", "rumble", "click"],
)
def test_recording_with_no_pitch_is_refused(cli, tmp_path, samples):
    soundfile.write(tmp_path / "a.wav", samples, RATE)
    result = cli("export", "dwts", tmp_path / "table.wav", "--recording", tmp_path / "a.wav")
    assert "no clear pitch" in result.error
    assert not (tmp_path / "table.wav").exists()


def test_recording_is_not_written_over_and_other_exports_refuse_one(cli, take, tmp_path):
    assert "is read by this command" in cli("export", "dwts", take, "--recording", take).error
    result = cli("export", "mbexwn-44k", tmp_path / "a.onnx", "--recording", take)
    assert "takes no --recording" in result.error


def test_tail_that_seems_an_octave_up_is_played_on_the_note(cli, tmp_path):
    seconds = np.arange(2 * RATE) / RATE
    odd, even = (np.sin(2 * np.pi * hz * seconds) for hz in (220, 440))
    soundfile.write(tmp_path / "a.wav", 0.5 * odd * 10 ** (-1.5 * seconds) + 0.02 * even, RATE)
    frames, *_ = exported(cli, tmp_path / "a.wav", tmp_path)
    assert np.abs(np.fft.rfft(frames[-40:])).argmax(axis=1).tolist() == [2] * 40


def note_hz(path, samples, rate):
    """By Praat, but for the piano's C1, in which it finds 39 Hz."""
    found_hz = parselmouth.Sound(samples, rate).to_pitch(0.01, 25, 2100).selected_array["frequency"]
    return 32.7 if path.name == "C1vH.ogg" else np.median(found_hz[found_hz > 0])


def test_sweeps_follow_the_harmonics_of_real_notes(cli, corpus, tmp_path):
    """With `-s`, it prints the figures of docs/dwts.md."""
    paths = (corpus / "instruments/valid").glob("*/*")
    errors_db = []
    for path in sorted(path for path in paths if soundfile.info(path).duration < 10):
        frames, start, end, _ = exported(cli, path, tmp_path)
        samples, rate = soundfile.read(path)
        recorded = samples[round(start * rate) : round(end * rate)]
        hz = note_hz(path, recorded, rate)
        still = frames[[frames.std(axis=1).argmax()] * 2]
        errors_db.append([harmonic_error_db(own, recorded, hz, rate) for own in (frames, still)])
    figures = {name: getattr(np, name)(errors_db, axis=0) for name in ("median", "mean", "max")}
    print(f"{len(errors_db)} notes, swept and still, in dB: {figures}")
    assert figures["mean"][0] < 0.5
    assert figures["max"][0] < 2.5
