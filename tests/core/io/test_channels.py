"""Several channels: read as one voice or apart, and written again."""

import av
import numpy as np
import pytest
import soundfile
import torch
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db, level_db, noise, sine, vowel
from zoo_toy.parts import toy_model

import zoo
from zoo.base import scratch
from zoo.io import channels
from zoo.io.audio_writing import WRITTEN_SUFFIXES

RATE = 24_000
VOICE, OTHER = (np.pad(vowel(hz, 0.5), 300) for hz in (220, 311))


def placed(voice, gains, delays):
    return np.stack([gain * np.roll(voice, late) for gain, late in zip(gains, delays, strict=True)])


def in_place_of(audio, samples):
    return zoo.Audio(samples, audio.sample_rate).inherit(audio).to_channels().numpy()


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0.1, -0.3, 0.7, -0.9]), st.integers(-230, 230)),
        min_size=1,
        max_size=4,
    ),
    st.booleans(),
)
def test_another_voice_is_put_where_the_first_stood(others, loudest_is_first):
    gains, delays = zip(*[(1, 0), *others][:: 1 if loudest_is_first else -1], strict=True)
    audio = zoo.Audio.from_channels(placed(VOICE, gains, delays), RATE, "keep")
    scale = np.mean([abs(gain) for gain in gains if gain])
    assert error_db(audio.samples, scale * VOICE) < -100
    made = in_place_of(audio, scale * OTHER)
    # The ends are silent in both, and so count as untouched.
    assert error_db(made[:, 700:-700], placed(OTHER, gains, delays)[:, 700:-700]) < -100
    assert not made[np.array(gains) == 0].any()


def test_spaced_microphones_in_a_room_give_their_delay_and_balance():
    tails = [0.1 * noise(4800, seed) * np.exp(-np.arange(4800) / 1200) for seed in (1, 2)]
    direct = placed(np.pad(vowel(220, 2), 300), (0.5, -1), (53, 0))
    recording = np.stack(
        [
            row + np.convolve(row, tail)[: len(row)] + 0.01 * noise(len(row), seed)
            for seed, (row, tail) in enumerate(zip(direct, tails, strict=True), 3)
        ]
    )
    left, right = in_place_of(zoo.Audio.from_channels(recording, RATE, "keep"), OTHER)
    gain = 10 ** ((level_db(recording[0]) - level_db(recording[1])) / 20)
    assert error_db(left, -gain * np.roll(right, 53)) < -60


@pytest.mark.parametrize("pair", [(noise(RATE), noise(RATE, 1)), (VOICE, OTHER)])
def test_unrelated_channels_get_no_delay(pair):
    left, right = in_place_of(zoo.Audio.from_channels(np.stack(pair), RATE, "keep"), noise(5000, 2))
    assert np.corrcoef(left, right)[0, 1] > 0.9999


@pytest.mark.parametrize("block_values", [2**19, 334])
def test_untouched_stretch_is_the_recording_and_joins_without_a_step(monkeypatch, block_values):
    monkeypatch.setattr(channels, "_BLOCK_VALUES", block_values)
    voice, side = sine(100, 1), sine(37, 1)
    recording = np.stack([voice + side / 2, voice - side / 2]).astype(np.float32)
    audio = zoo.Audio.from_channels(recording, RATE, "keep")
    audio.samples[8100:16_100] *= torch.from_numpy(1 - np.hanning(8000) / 2 - 1e-4)
    made = audio.to_channels().numpy()
    np.testing.assert_array_equal(made[:, :8100], recording[:, :8100])
    np.testing.assert_array_equal(made[:, 16_100:], recording[:, 16_100:])
    assert error_db(made[0, 8300:15_900], made[1, 8300:15_900]) < -60
    assert np.abs(np.diff(made)).max() < 1.2 * np.abs(np.diff(recording)).max()


@pytest.mark.parametrize("mode", ["keep", "each"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_file_comes_back_sample_for_sample(tmp_path, monkeypatch, mode, subtype):
    monkeypatch.setattr(scratch, "_HELD_BYTES", 2**16)
    rows = [noise(150_000), np.roll(noise(150_000), 9) / 2 + noise(150_000, 1) / 9]
    soundfile.write(tmp_path / "a.wav", np.transpose(rows), RATE, subtype)
    audio = zoo.read_audio(tmp_path / "a.wav", channels=mode)
    zoo.write_audio(tmp_path / "b.wav", audio, audio.bit_depth)
    np.testing.assert_array_equal(*(soundfile.read(tmp_path / f"{own}.wav")[0] for own in "ab"))


@pytest.mark.parametrize("suffix", WRITTEN_SUFFIXES)
def test_every_format_holds_each_channel_in_its_place(tmp_path, suffix):
    tones = np.stack([sine(hz, 1, 22_000) for hz in (300, 500)])
    zoo.write_audio(path := tmp_path / f"a{suffix}", zoo.Audio.from_channels(tones, 22_000))
    with av.open(str(path)) as file:
        assert file.streams.audio[0].layout.nb_channels == 2
    audio = zoo.read_audio(path, channels="each")
    peaks_hz = np.abs(np.fft.rfft(audio.samples.numpy())).argmax(axis=1) / audio.seconds
    assert peaks_hz == pytest.approx([300, 500], abs=2)


@pytest.mark.parametrize("suffix", WRITTEN_SUFFIXES)
@pytest.mark.parametrize("count", [6, 128])
def test_many_channels_are_written_or_refused_with_the_formats_limit(tmp_path, suffix, count):
    audio = zoo.Audio.from_channels(np.stack([noise(2400, seed) for seed in range(count)]), RATE)
    if count > (most := {".mp3": 2, ".flac": 8}.get(suffix, count)):
        with pytest.raises(zoo.ZooError, match=f"up to {most} channels, and the audio has {count}"):
            zoo.write_audio(tmp_path / f"a{suffix}", audio)
        assert not list(tmp_path.iterdir())
    else:
        zoo.write_audio(tmp_path / f"a{suffix}", audio)
        assert soundfile.read(tmp_path / f"a{suffix}")[0].shape == (2400, count)


def test_batch_of_clips_is_not_taken_for_channels(tmp_path):
    with pytest.raises(zoo.ZooError, match=r"batch of 2 signals .* zoo\.Audio\.from_channels"):
        zoo.write_audio(tmp_path / "a.wav", zoo.Audio(np.stack([VOICE, OTHER]), RATE))


def test_wrong_mode_and_axes_are_refused(take):
    with pytest.raises(zoo.ZooError, match="'mono', 'keep' or 'each', not 'both'"):
        zoo.read_audio(take, channels="both")
    with pytest.raises(zoo.ZooError, match="Transpose"):
        zoo.Audio.from_channels(np.stack([VOICE, OTHER]).T, RATE)


def test_joined_files_keep_their_channels_unless_the_count_changes(tmp_path):
    parts = {"a": (VOICE, 0 * VOICE), "b": (0 * OTHER, OTHER), "c": (OTHER,)}
    for (name, rows), rate in zip(parts.items(), (RATE, 2 * RATE, RATE), strict=True):
        soundfile.write(tmp_path / f"{name}.wav", np.transpose(rows), rate)
    for names in ("ab", "ac"):
        content = b"".join((tmp_path / f"{name}.wav").read_bytes() for name in names)
        (tmp_path / f"{names}.wav").write_bytes(content)
    left, right = zoo.read_audio(tmp_path / "ab.wav", channels="each").samples.numpy()
    assert error_db(left, np.pad(VOICE, (0, len(OTHER) // 2))) < -60
    assert not right[: len(VOICE)].any()
    assert level_db(right[len(VOICE) :]) == pytest.approx(level_db(OTHER), abs=0.1)
    with pytest.raises(zoo.ZooError, match="changes from 2 to 1 channels"):
        zoo.read_audio(tmp_path / "ac.wav", channels="keep")


@pytest.mark.parametrize("mode", ["keep", "each"])
@pytest.mark.parametrize("shape", [(1, 800), (2, 800), (2, 1)])
def test_silence_stays_silent_through_a_model(mode, shape):
    made = toy_model()(zoo.Audio.from_channels(np.zeros(shape), 8000, mode)).to_channels()
    assert made.shape == shape
    assert not made.any()


@pytest.mark.parametrize("mode", ["keep", "each"])
def test_gradient_reaches_the_channels(mode):
    samples = torch.from_numpy(placed(VOICE, (1, 0.5), (0, 3))).float().requires_grad_()
    toy_model(0.5)(
        zoo.Audio.from_channels(samples, 8000, mode)
    ).to_channels().square().sum().backward()
    assert (samples.grad * samples).sum(dim=1).min() > 0
