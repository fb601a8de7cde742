import resource
import struct

import numpy as np
import pytest
import soundfile
import torch
from scipy.io import wavfile
from signals import error_db, level_db, noise, sine

import zoo
from zoo.io.audio_files import find_audio_files
from zoo.io.audio_writing import WRITTEN_SUFFIXES

TONE = sine(440, 1.0, 48_000)


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("encoding", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_every_kind_of_wav_loads(tmp_path, container, encoding):
    soundfile.write(tmp_path / "a.wav", TONE, 48_000, encoding, format=container)
    audio = zoo.read_audio(tmp_path / "a.wav")
    assert (audio.sample_rate, audio.samples.dtype) == (48_000, torch.float32)
    np.testing.assert_allclose(audio.samples, TONE, atol=1 / 128)


@pytest.mark.parametrize(
    ("outer", "inner"),
    [(0, 0), (36, 0), (2**32 - 1, 2**32 - 1), (0x7FFFF024, 0x7FFFF000), (0, None), (10**6, None),
     (None, 10**6), (None, 1000), (1036, 1000)],
)  # fmt: skip
def test_wav_with_a_wrong_size_field_loads_whole(tmp_path, outer, inner):
    soundfile.write(tmp_path / "a.wav", TONE, 48_000, "PCM_16")
    content = bytearray((tmp_path / "a.wav").read_bytes())
    for offset, size in ((4, outer), (40, inner)):
        if size is not None:
            struct.pack_into("<I", content, offset, size)
    (tmp_path / "a.wav").write_bytes(content)
    np.testing.assert_allclose(zoo.read_audio(tmp_path / "a.wav").samples, TONE, atol=1e-4)


@pytest.mark.parametrize("trailer", [b"LIST\4\0\0\0INFO", b"TAG" + b" " * 125, b"\0" * 512])
def test_what_follows_the_samples_is_not_taken_for_audio(tmp_path, trailer):
    soundfile.write(tmp_path / "a.wav", TONE, 48_000, "PCM_16")
    content = (tmp_path / "a.wav").read_bytes()
    (tmp_path / "a.wav").write_bytes(content[:36] + b"JUNK\3\0\0\0abc\0" + content[36:] + trailer)
    np.testing.assert_allclose(zoo.read_audio(tmp_path / "a.wav").samples, TONE, atol=1e-4)


@pytest.mark.parametrize(
    ("gains", "expected"), [((1, 1), 1), ((1, -1), 1), ((0, 1), 1), ((1, 0.5), 0.75), ((0, 0), 0)]
)
def test_stereo_is_mixed_without_losing_the_voice(tmp_path, gains, expected):
    soundfile.write(tmp_path / "a.wav", np.outer(TONE, gains), 48_000, "FLOAT")
    np.testing.assert_allclose(
        zoo.read_audio(tmp_path / "a.wav").samples, expected * TONE, atol=1e-6
    )


@pytest.mark.parametrize("suffix", WRITTEN_SUFFIXES)
def test_written_audio_reads_back(tmp_path, suffix):
    zoo.write_audio(tmp_path / f"ü a{suffix}", zoo.Audio(TONE, 48_000))
    assert error_db(zoo.read_audio(tmp_path / f"ü a{suffix}").samples, TONE) < -25


@pytest.mark.parametrize("suffix", WRITTEN_SUFFIXES)
@pytest.mark.parametrize("kept", [0.5, 0.9])
def test_cut_off_file_is_refused(tmp_path, suffix, kept):
    path = tmp_path / f"a{suffix}"
    zoo.write_audio(path, zoo.Audio(noise(96_000), 48_000))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(zoo.ZooError, match="is cut off"):
        zoo.read_audio(path)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.mkdir(), "is not a file"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_text("some words " * 20), "is not audio"),
        (lambda path: soundfile.write(path, [], 8000), "holds no samples"),
        (lambda path: soundfile.write(path, [0, np.nan], 8000, "FLOAT"), "holds NaN"),
    ],
)
def test_bad_file_is_named_with_the_cause(tmp_path, make, cause):
    make(tmp_path / "a.wav")
    with pytest.raises(zoo.ZooError, match=rf"a\.wav {cause}"):
        zoo.read_audio(tmp_path / "a.wav")


def test_wav_keeps_peaks_above_full_scale_and_flac_warns(tmp_path, caplog):
    loud = zoo.Audio(5 * TONE, 48_000)
    zoo.write_audio(tmp_path / "a.wav", loud)
    assert level_db(wavfile.read(tmp_path / "a.wav")[1]) == pytest.approx(level_db(5 * TONE))
    zoo.write_audio(tmp_path / "a.flac", loud)
    assert "was clipped" in caplog.text
    np.testing.assert_allclose(
        soundfile.read(tmp_path / "a.flac")[0], (5 * TONE).clip(-1, 1), atol=1e-4
    )


@pytest.mark.parametrize("suffix", WRITTEN_SUFFIXES)
@pytest.mark.parametrize("share", [0.5, 0.999])
def test_full_disk_leaves_the_old_file_and_no_other(tmp_path, suffix, share):
    path, audio = tmp_path / f"a{suffix}", zoo.Audio(noise(48_000), 48_000)
    zoo.write_audio(path, audio)
    old, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(old)), limits[1]))
    try:
        with pytest.raises(zoo.ZooError, match=r"cannot write .*File too large"):
            zoo.write_audio(path, audio)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [found.read_bytes() for found in tmp_path.iterdir()] == [old]


@pytest.mark.parametrize(("suffix", "rate"), [(".opus", 44_100), (".mp3", 96_000)])
def test_format_without_the_rate_takes_the_nearest_and_says_so(tmp_path, caplog, suffix, rate):
    zoo.write_audio(tmp_path / f"a{suffix}", zoo.Audio(sine(440, 1.0, rate), rate))
    assert error_db(zoo.read_audio(tmp_path / f"a{suffix}").samples, TONE) < -20
    assert "is at 48000 Hz" in caplog.text


@pytest.mark.parametrize(
    ("given", "suffix", "written"),
    [
        ("PCM_U8", ".wav", "PCM_U8"),
        ("PCM_16", ".WAV", "PCM_16"),
        ("PCM_16", ".flac", "PCM_16"),
        ("PCM_24", ".caf", "PCM_24"),
        ("PCM_32", ".aiff", "PCM_32"),
        ("PCM_32", ".flac", "PCM_24"),
        ("DOUBLE", ".wav", "FLOAT"),
        ("PCM_16", ".ogg", "VORBIS"),
    ],
)
def test_run_keeps_the_bit_depth_where_it_can(cli, toy_folder, tmp_path, given, suffix, written):
    soundfile.write(tmp_path / "a.wav", TONE, 48_000, given)
    cli("run", toy_folder, tmp_path / "a.wav", tmp_path / f"b{suffix}")
    assert soundfile.info(tmp_path / f"b{suffix}").subtype == written


@pytest.mark.parametrize(("suffix", "said"), [(".wav", "so it is float"), (".mp3", "will clip")])
def test_output_past_full_scale_is_never_passed_over(tmp_path, caplog, suffix, said):
    zoo.write_audio(tmp_path / f"a{suffix}", zoo.Audio(4 * TONE, 48_000), bit_depth=16)
    assert said in caplog.text
    assert zoo.read_audio(tmp_path / f"a{suffix}").samples.max() > 1.1


@pytest.mark.parametrize("suffix", WRITTEN_SUFFIXES)
@pytest.mark.parametrize("name", ["голос 歌.WAV", "take.raw", "take.m4a", "take"])
def test_content_counts_and_not_the_name(tmp_path, suffix, name):
    zoo.write_audio(tmp_path / f"a{suffix}", zoo.Audio(TONE, 48_000))
    (tmp_path / f"a{suffix}").rename(tmp_path / name)
    assert error_db(zoo.read_audio(tmp_path / name).samples, TONE) < -25


def test_search_follows_links_once_and_skips_hidden_files(tmp_path):
    (tmp_path / "b").mkdir()
    for name in ("A.WAV", "b/c.flac", "b/._c.flac", "notes.txt"):
        (tmp_path / name).touch()
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    assert find_audio_files(tmp_path) == [tmp_path / "A.WAV", tmp_path / "b/c.flac"]
