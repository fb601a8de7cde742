"""What players play is read whole and at its level, or refused with the true cause."""

import io
import struct

import numpy as np
import pytest
import soundfile
from encoded import encoded
from signals import error_db, level_db, noise, sine

import zoo

TONE = sine(440, 2.0, 48_000)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")

    def audio_of(content):
        (tmp_path / "take").write_bytes(content)
        return zoo.read_audio(tmp_path / "take")

    return audio_of


def written(samples, rate, container, encoding=None):
    soundfile.write(file := io.BytesIO(), samples, rate, encoding, format=container)
    return file.getvalue()


def peak_hz(samples, rate):
    return np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples)


@pytest.mark.parametrize(
    ("container", "codec", "rate", "settings"),
    [
        ("ipod", "aac", 44_100, {}),
        ("ipod", "alac", 48_000, {}),
        ("caf", "alac", 48_000, {}),
        ("adts", "aac", 44_100, {"write_id3v2": "1"}),
        ("webm", "libopus", 48_000, {"live": "1", "piped": True}),
        ("mp4", "aac", 48_000, {"film": True}),
        ("mp4", "aac", 48_000, {"movflags": "frag_keyframe+empty_moov", "piped": True}),
        ("matroska", "ac3", 48_000, {"film": True}),
        ("avi", "mp2", 48_000, {"film": True}),
        ("mpegts", "aac", 48_000, {"film": True}),
        ("3gp", "aac", 16_000, {}),
        ("asf", "wmav2", 44_100, {"coding": {"b": "128k"}}),
        ("wv", "wavpack", 44_100, {}),
        ("ogg", "flac", 48_000, {}),
        ("wav", "libmp3lame", 44_100, {}),
        ("wav", "adpcm_ima_wav", 16_000, {}),
        ("wav", "g722", 16_000, {}),
        ("flac", "flac", 48_000, {"piped": True}),
        ("wav", "pcm_s16le", 48_000, {"piped": True}),
        ("caf", "pcm_s16be", 48_000, {"piped": True}),
        ("aiff", "pcm_s16be", 48_000, {"piped": True}),
        ("mp3", "libmp3lame", 44_100, {"piped": True}),
    ],
    ids=str,
)
def test_recording_is_read_whole_at_its_level(read, container, codec, rate, settings):
    audio = read(encoded(sine(440, 2.0, rate), rate, container, codec, **settings))
    assert (audio.sample_rate, audio.seconds) == (rate, pytest.approx(2.04, abs=0.07))
    assert level_db(audio.samples[4000:-4000]) == pytest.approx(level_db(TONE), abs=0.6)
    assert peak_hz(audio.samples, rate) == pytest.approx(440, abs=1)


def test_variable_rate_mp3_with_no_header_is_read_to_its_end(read):
    # By the size of its first frames, it would be far shorter.
    content = written(np.append(noise(24_000), TONE), 48_000, "MP3")
    audio = read(content[content.index(content[:2], 100) :])
    assert audio.seconds == pytest.approx(2.53, abs=0.03)


@pytest.mark.parametrize("second_rate", [48_000, 32_000])
@pytest.mark.parametrize("container", ["WAV", "AIFF", "CAF", "W64", "FLAC", "OGG", "MP3"])
def test_files_joined_end_to_end_are_all_read(read, container, second_rate):
    second = np.outer(sine(660, 1.0, second_rate), [1, 1])
    audio = read(written(TONE, 48_000, container) + written(second, second_rate, container))
    assert error_db(audio.samples, np.append(TONE, sine(660, 1.0, 48_000))) < -25


@pytest.mark.parametrize(
    ("container", "codec", "settings"),
    [
        ("mp3", "libmp3lame", {}),
        ("mp3", "libmp3lame", {"write_xing": "0"}),
        ("mp3", "libmp3lame", {"write_xing": "0", "id3v2_version": "0"}),
        ("adts", "aac", {}),
        ("ipod", "aac", {}),
        ("webm", "libopus", {}),
    ],
    ids=str,
)
def test_joined_recordings_are_all_read(read, caplog, container, codec, settings):
    takes = ((440, 48_000), (660, 24_000))
    parts = (encoded(sine(hz, 1, rate), rate, container, codec, **settings) for hz, rate in takes)
    audio = read(b"".join(parts))
    assert audio.seconds == pytest.approx(2.06, abs=0.07)
    assert peak_hz(audio.samples[-24_000:], 48_000) == pytest.approx(660, abs=2)
    assert not caplog.text


def test_cut_part_of_a_joined_file_is_named(read):
    whole = written(TONE, 48_000, "FLAC")
    with pytest.raises(zoo.ZooError, match=rf"take, in the part from byte {len(whole):,}, is cut"):
        read(whole + whole[:9000])


def wav(data, bits, sample_bytes):
    layout = struct.pack("<HHIIHH", 1, 1, 48_000, 48_000 * sample_bytes, sample_bytes, bits)
    body = b"WAVEfmt \x10\0\0\0" + layout + b"data" + struct.pack("<I", len(data)) + data
    return b"RIFF" + struct.pack("<I", len(body)) + body


@pytest.mark.parametrize("mask", [-1, 0xFFFFFF])
@pytest.mark.parametrize("gain", [1, 1e-2])
def test_16_bits_that_alsa_recorded_as_24_keep_their_level(read, gain, mask):
    values = np.round(gain * TONE * 2**15).astype("<i4")
    audio = read(wav((values << 8 & mask).tobytes(), 24, 4))
    np.testing.assert_array_equal(audio.samples, values / 2**15)


# With the spare bits lowest, a take under -48 dB has the very bytes of the case above.
@pytest.mark.parametrize(
    ("spare", "gain"),
    [
        *(("lowest", gain) for gain in (1, 2e-2)),
        *((f"highest, {bits}", gain) for bits in ("signed", "zero") for gain in (1, 1e-3)),
    ],
)
def test_24_bits_in_four_bytes_keep_their_level(read, spare, gain):
    values = np.round(gain * TONE * 2**23).astype("<i4")
    words = {"lowest": values << 8, "highest, signed": values}.get(spare, values & 0xFFFFFF)
    audio = read(wav(words.tobytes(), 24, 4))
    np.testing.assert_array_equal(audio.samples, values / 2**23)
    assert audio.bit_depth == 24


@pytest.mark.parametrize(("bits", "sample_bytes"), [(12, 2), (20, 3), (20, 4), (16, 4)])
def test_other_narrow_samples_keep_their_level(read, bits, sample_bytes):
    words = np.round(TONE * 2 ** (bits - 1)).astype("<i4") << 32 - bits
    data = words.view("u1").reshape(-1, 4)[:, 4 - sample_bytes :].tobytes()
    np.testing.assert_array_equal(read(wav(data, bits, sample_bytes)).samples, words / 2**31)


def crc(data, polynomial, width):
    value = 0
    for bit in np.unpackbits(np.frombuffer(data, "u1")).tolist():
        value = (value << 1 ^ polynomial * (value >> width - 1 ^ bit)) % 2**width
    return value.to_bytes(width // 8)


@pytest.mark.parametrize(("bits", "code"), [(12, 2), (20, 5)])
def test_flac_of_an_odd_depth_keeps_its_level(read, bits, code):
    """No encoder at hand writes these, so this lays out two verbatim frames as RFC 9639 does."""
    values = np.round(TONE[:512] * 2 ** (bits - 1)).astype(int)
    facts = (48_000 << 44 | bits - 1 << 36 | len(values)).to_bytes(8)
    content = b"fLaC\x80\0\0\x22\1\0\1\0" + bytes(6) + facts + bytes(16)
    for number, block in enumerate(values.reshape(2, 256).tolist()):
        header = bytes([0xFF, 0xF8, 0x8A, code << 1, number])
        packed = int("".join(f"{value % 2**bits:0{bits}b}" for value in block), 2)
        frame = header + crc(header, 0x07, 8) + b"\2" + packed.to_bytes(32 * bits)
        content += frame + crc(frame, 0x8005, 16)
    np.testing.assert_array_equal(read(content).samples, values / 2 ** (bits - 1))


def test_pause_that_a_recorder_left_out_is_put_back(read):
    audio = read(encoded(TONE, 48_000, "matroska", "pcm_s16le", gap=1))
    assert error_db(audio.samples, np.insert(TONE, 48_000, np.zeros(48_000))) < -60


def test_pause_of_hours_is_refused(read):
    with pytest.raises(zoo.ZooError, match=r"1,380\.0 minutes or more as pauses.*limit is 60"):
        read(encoded(TONE, 48_000, "webm", "libopus", gap=23 * 3600))


def test_pauses_of_joined_files_count_together(read, monkeypatch):
    monkeypatch.setattr("zoo.io.gaps.MAX_GAP_MINUTES", 0.5)
    part = encoded(TONE, 48_000, "matroska", "pcm_s16le", gap=20)
    assert read(part).seconds == pytest.approx(22)
    with pytest.raises(zoo.ZooError, match="as pauses"):
        read(part + part)


@pytest.mark.parametrize(
    ("container", "codec", "settings"),
    [
        ("ipod", "aac", {}),
        ("mp4", "aac", {"movflags": "frag_keyframe+empty_moov"}),
        ("webm", "libopus", {"live": "1"}),
        ("ogg", "flac", {}),
        ("wav", "libmp3lame", {}),
        ("caf", "alac", {}),
    ],
    ids=str,
)
def test_cut_off_recording_is_refused(read, container, codec, settings):
    content = encoded(noise(96_000), 48_000, container, codec, **settings)
    for _ in ("FFmpeg would hide", "a complaint that it has just made"):
        with pytest.raises(zoo.ZooError, match="is cut off"):
            read(content[: len(content) * 2 // 3])


def test_damage_inside_a_recording_is_told(read, caplog):
    content = bytearray(encoded(noise(96_000), 48_000, "ipod", "aac"))
    content[6000:7000] = bytes(1000)
    assert read(content).seconds > 1.8
    assert "is damaged in" in caplog.text


@pytest.mark.parametrize(
    "playlist",
    ["#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{}\n", "ffconcat version 1.0\nfile {}\n"],
)
def test_playlist_is_not_followed(read, tmp_path, monkeypatch, playlist):
    (tmp_path / "other.aac").write_bytes(encoded(TONE, 48_000, "adts", "aac"))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(zoo.ZooError, match="is not audio"):
        read(playlist.format("other.aac").encode())


def test_folder_run_takes_films_and_counts_what_it_passes_over(cli, toy_folder, tmp_path):
    (tmp_path / "in/.cache").mkdir(parents=True)
    (tmp_path / "in/-my: film.mp4").write_bytes(encoded(TONE, 48_000, "mp4", "aac", film=True))
    (tmp_path / "in/mute.mov").write_bytes(encoded(None, 0, "mov", None, film=True))
    for name in ("a.txt", "b.TXT", "._film.mp4"):
        (tmp_path / "in" / name).write_text("notes")
    result = cli("run", toy_folder, tmp_path / "in", tmp_path / "in/out")
    assert result.status == 0
    assert soundfile.info(tmp_path / "in/out/-my: film.wav").duration == pytest.approx(2, abs=0.03)
    assert "passed over 5 file(s)" in result.err
    assert "2 ending in .txt, 2 hidden, 1 with no audio track" in result.err
    assert "no audio track" in cli("run", toy_folder, tmp_path / "in/mute.mov", tmp_path).error


def test_chunk_of_an_absurd_size_gives_one_error_and_no_traceback(read, capfd):
    content = written(TONE, 48_000, "CAF").replace(b"desc" + bytes(4), b"desc\x7f\xff\xff\xff")
    with pytest.raises(zoo.ZooError):
        read(content)
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.parametrize(
    ("container", "codec", "tag"),
    [("ipod", "aac", b"SoundHandler"), ("ipod", "aac", b"Lavf"), ("webm", "libopus", b"Lavf")],
)
def test_tags_that_are_not_utf8_do_not_matter(read, container, codec, tag):
    content = encoded(TONE, 48_000, container, codec)
    assert tag in content
    in_latin_1 = content.replace(tag, "Café".encode("latin-1") + tag[4:])
    assert np.array_equal(read(in_latin_1).samples, read(content).samples)
