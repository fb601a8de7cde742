import struct

import av
import numpy as np
import pytest
import soundfile
from signals import noise

import zoo

# Past 32 bits, as late in the day at a high rate.
TIMECODE = 2**32 + 12_345


def timecode_of(path):
    with av.open(path) as file:
        return int(file.metadata["time_reference"])


@pytest.fixture(params=["first", "last"])
def take(tmp_path, request):
    soundfile.write(path := tmp_path / "take.wav", noise(4001), 8000, "PCM_16")
    chunk = struct.pack("<4sI338sQ256x", b"bext", 602, b"Sung by Ada", TIMECODE)
    rest = path.read_bytes()[12:]
    body = b"WAVE" + (chunk + rest if request.param == "first" else rest + chunk)
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return path


def test_run_keeps_the_timecode_and_no_names(cli, toy_folder, take, tmp_path):
    cli("run", toy_folder, take, out := tmp_path / "out.wav")
    content = out.read_bytes()
    assert timecode_of(out) == TIMECODE
    assert int.from_bytes(content[4:8], "little") == len(content) - 8
    assert b"Ada" not in content
    np.testing.assert_allclose(soundfile.read(out)[0], noise(4001) / 2, atol=1e-4)


def test_timecode_passes_through_saved_features(cli, toy_folder, take, tmp_path):
    cli("analyze", toy_folder, take, tmp_path / "take.safetensors")
    cli("synth", toy_folder, tmp_path / "take.safetensors", tmp_path / "out.wav")
    assert timecode_of(tmp_path / "out.wav") == TIMECODE


def test_timecode_is_kept_in_a_file_too_long_for_riff(take, tmp_path, monkeypatch):
    monkeypatch.setattr("zoo.io.audio_writing._MAX_WAV_SAMPLES", 100)
    monkeypatch.setattr("zoo.io.timecode._MOVED_BYTES", 500)
    zoo.write_audio(out := tmp_path / "out.wav", audio := zoo.read_audio(take))
    assert soundfile.info(out).format == "RF64"
    assert timecode_of(out) == zoo.read_audio(out).timecode_samples == TIMECODE
    assert zoo.read_audio(out).samples.equal(audio.samples)


def test_format_with_no_timecode_says_so(cli, toy_folder, take, tmp_path):
    assert "lacks the take's timecode" in cli("run", toy_folder, take, tmp_path / "a.flac").err
