"""`mbexwn-44k` sings the pitch that it is given, with the mel's formants."""

import numpy as np
import parselmouth
import pytest
import soundfile
import torch
from scipy import ndimage, signal
from signals import error_db, level_db, noise, share_in_tune, sine, vowel

import zoo

RATE = 44_100


@pytest.fixture(scope="module")
def model():
    return zoo.load("mbexwn-44k")


@pytest.fixture(scope="module")
def held(model):
    return model.analyze(zoo.Audio(vowel(200, 1, RATE), RATE))


def pitch_of(samples):
    pitch = parselmouth.Sound(np.asarray(samples, float), RATE).to_pitch(0.01, 50, 1600)
    return pitch.xs()[5:-5], pitch.selected_array["frequency"][5:-5]


def centroid_hz(samples):
    hz, power = signal.welch(np.asarray(samples), RATE, nperseg=2048)
    return np.average(hz[hz > 400], weights=power[hz > 400])


@pytest.mark.parametrize("semitones", [-12, -5, 0.15, 5, 12])
def test_shift_moves_the_pitch_exactly_and_keeps_formants_and_level(model, semitones):
    samples = vowel(130, 0.7, RATE)
    made = model(zoo.Audio(samples, RATE), pitch_shift=semitones, refine=64).samples
    cents = 1200 * np.log2(pitch_of(made)[1] / 130) - 100 * semitones
    assert np.abs(cents).max() < 6
    assert centroid_hz(made) == pytest.approx(centroid_hz(samples), rel=0.1)
    assert level_db(made) == pytest.approx(level_db(samples), abs=1.5)


@pytest.mark.parametrize("semitones", [-4, 4])
def test_formant_shift_moves_the_formants_and_keeps_pitch_and_level(model, semitones):
    samples = vowel(130, 0.7, RATE)
    made = model(zoo.Audio(samples, RATE), formant_shift=semitones).samples
    assert centroid_hz(made) / centroid_hz(samples) == pytest.approx(
        2 ** (semitones / 12), rel=0.06
    )
    assert share_in_tune(made, 130, RATE) == 1
    assert level_db(made) == pytest.approx(level_db(samples), abs=1.5)


def test_curve_is_followed_on_time_where_the_mel_disagrees(model, held):
    def wanted_hz(seconds):
        return 200 * 2 ** (0.4 * np.sin(2 * np.pi * 1.5 * seconds))

    centres = (np.arange(len(held["mel"])) + 0.5) * 512 / RATE
    seconds, found_hz = pitch_of(model.synthesize(held, f0=wanted_hz(centres)).samples)
    # Half a hop's delay alone would make 17 cents.
    assert np.abs(1200 * np.log2(found_hz / wanted_hz(seconds))).mean() < 7


def test_no_trace_of_the_mels_own_pitch_is_left(model, held):
    made = model.synthesize(held, f0=np.full(len(held["mel"]), 283.0)).samples.numpy()
    hz, power = signal.welch(made[4000:-4000], RATE, nperseg=8192)
    old, new = (power[np.abs(hz[:, None] - own).min(1) < 8].sum() for own in ([400, 1000], [849]))
    assert 10 * np.log10(old / new) < -35


def test_raising_a_strong_fundamental_raises_no_noise_in_its_place(model):
    samples = sine(200, 1, RATE) + 0.03 * vowel(200, 1, RATE) + 0.02 * noise(RATE)
    made = model(zoo.Audio(samples, RATE), pitch_shift=12).samples.numpy()
    hz, power = signal.welch(made[4000:-4000], RATE, nperseg=4096)
    assert 10 * np.log10(power[(hz > 120) & (hz < 280)].sum() / power.sum()) < -30


@pytest.mark.parametrize(("semitones", "formants"), [(7, 0), (12, 0), (-7, 0), (0, -7)])
def test_moving_a_strong_fundamental_leaves_it_as_clean(model, semitones, formants):
    samples = sine(200, 1, RATE) + 0.03 * vowel(200, 1, RATE) + 0.02 * noise(RATE)
    made = model(zoo.Audio(samples, RATE), pitch_shift=semitones, formant_shift=formants).samples
    hz, power = signal.welch(made.numpy()[4000:-4000], RATE, "blackmanharris", nperseg=8192)
    f0_hz = 200 * 2 ** (semitones / 12)
    is_between = (np.abs(hz - f0_hz * np.round(hz / f0_hz)) > 30) & (hz < 1000)
    assert 10 * np.log10(power[is_between].sum() / power.sum()) < -30


@pytest.mark.parametrize(("semitones", "formants"), [(12, 0), (0, -7)])
def test_moved_voice_does_not_buzz_at_the_frame_rate(model, semitones, formants):
    samples = sine(200, 1, RATE) + 0.03 * vowel(200, 1, RATE) + 0.02 * noise(RATE)
    made = model(zoo.Audio(samples, RATE), pitch_shift=semitones, formant_shift=formants).samples
    hz, power = signal.welch(made.numpy()[4000:-4000], RATE, "hann", nperseg=8192)
    offset_hz = np.abs(hz - 200 * 2 ** (semitones / 12))
    is_sideband = np.abs(offset_hz - RATE / 512) < 8
    assert 10 * np.log10(power[is_sideband].sum() / power.sum()) < -42


@pytest.mark.parametrize("rest", [0, np.nan])
def test_rests_are_bridged_and_a_shift_comes_on_top(model, held, rest):
    curve = np.full((2, len(held["mel"])), rest, float)
    curve[0, ::9] = 150
    made = model.synthesize(
        model.features(mel=held["mel"].expand(2, -1, -1)), f0=curve, pitch_shift=12
    )
    assert share_in_tune(made.samples[0], 300, RATE) > 0.95
    assert share_in_tune(made.samples[1], 400, RATE) > 0.95


def test_gradient_reaches_the_curve():
    model = zoo.load("mbexwn-44k").double()
    features = model.analyze(zoo.Audio(vowel(200, 0.1, RATE), RATE))
    curve = torch.full((len(features["mel"]),), 230.0, dtype=torch.float64, requires_grad=True)

    def slope_power(f0):
        return model.synthesize(features, f0=f0, refine=0).samples.double().diff().square().sum()

    slope_power(curve).backward()
    slope = (slope_power(curve + 1e-2) - slope_power(curve - 1e-2)) / 2e-2
    assert curve.grad.sum().item() == pytest.approx(slope.item(), rel=0.02)


@pytest.mark.parametrize(
    "text",
    [
        "time,frequency,confidence\n0.0,250.5,0.9\n0.5,0,0.1\n1.0,250.5,0.8\n",
        "Time_s   F0_Hz\r\n0.01   250.5\r\n0.5   --undefined--\r\n",
        '\ufeff"0,0";"250,5"\n\n"0,7";"250,5";\n',
        "A take\nconfidence,pitch,time\n(0-1),(Hz),(s)\n0.9,250.5,0\n0.8,250.5,1\n",
        "0, 250.5\n0.4, 250.5",
        "# Hz\n" + "250.5\n" * 86,
        None,
    ],
)
def test_synth_takes_a_curve_as_trackers_and_spreadsheets_save_it(model, held, cli, tmp_path, text):
    held.save(tmp_path / "mel.safetensors")
    with (tmp_path / "f0").open("wb") as file:
        file.write(text.encode()) if text else np.save(file, np.full((87, 1), 250.5))
    cli(
        "synth",
        model.name,
        tmp_path / "mel.safetensors",
        tmp_path / "a.wav",
        "--f0",
        tmp_path / "f0",
    )
    wanted = model.synthesize(held, f0=torch.full((87,), 250.5)).samples
    assert error_db(soundfile.read(tmp_path / "a.wav")[0], wanted) < -40


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        (np.full(200, 220), r"shape \(200,\), and the mel has 87 frames"),
        (np.full(87, 5.4), "holds 5.4. A pitch is in Hz"),
        (np.full(87, -1), "holds -1"),
        (np.full((3, 87), 220), "3 curves, for a batch of 1"),
        (220, "must be a tensor or a NumPy array"),
        ("1\t200\n0.5\t200\n", "do not rise"),
        ("0\t200\nA4\n", "line 2"),
    ],
)
def test_curve_that_cannot_be_meant_is_refused(model, held, tmp_path, curve, cause):
    if isinstance(curve, str):
        (tmp_path / "f0.txt").write_text(curve)
        curve = tmp_path / "f0.txt"
    with pytest.raises(zoo.ZooError, match=cause):
        model.synthesize(held, f0=curve)


def test_blurred_mel_still_gives_clear_harmonics(model):
    def share_between_harmonics_db(samples):
        hz, power = signal.welch(np.asarray(samples)[4000:-4000], RATE, nperseg=8192)
        return 10 * np.log10(power[np.abs(hz % 220 - 110) < 80].sum() / power.sum())

    features = model.analyze(zoo.Audio(vowel(220, 1, RATE, breath=0.02), RATE))
    sharp_db = share_between_harmonics_db(model.synthesize(features).samples)
    features["mel"] = ndimage.gaussian_filter(features["mel"].numpy(), 1, mode="nearest")
    made = model.synthesize(features).samples
    assert share_in_tune(made, 220, RATE) == 1
    assert share_between_harmonics_db(made) < max(sharp_db + 6, -30)
