"""`zoo melody`, with its files read by mido and by zoo's own readers."""

import subprocess
import sys

import mido
import numpy as np
import pytest
import singer
import soundfile
from singer import Manner, Written

from zoo.io.curve_files import read_curve_text
from zoo.io.midi_events import is_midi_file
from zoo.io.midi_notes import read_notes

SCORE = [Written(57.2, 0.7), Written(64, 0.7, gain_db=-9), Written(None, 0.3), Written(62, 0.6)]
SAMPLES, KNOWN, SUNG = singer.sing(SCORE, Manner(vibrato_cents=70, slide_seconds=0.15))


@pytest.fixture
def sung(tmp_path):
    (tmp_path / "takes").mkdir()
    soundfile.write(path := tmp_path / "takes/sung.wav", SAMPLES, singer.RATE)
    return path


def cents_off(seconds, pitch):
    return 100 * np.abs(pitch - np.interp(seconds * singer.FRAME_RATE, np.arange(len(SUNG)), SUNG))


def test_midi_holds_the_keys_and_its_bends_give_the_sung_curve(cli, sung, tmp_path):
    assert cli("melody", sung, tmp_path / "a.mid").status == 0
    seconds, key, controls, struck, curve = 0, None, [], [], []
    for message in mido.MidiFile(tmp_path / "a.mid"):
        seconds += message.time
        if message.is_cc():
            controls.append((message.control, message.value))
        elif message.type == "note_on":
            assert key is None
            struck.append((seconds, key := message.note, message.velocity))
        elif message.type == "note_off":
            key = None
        elif message.type == "pitchwheel" and key:
            curve.append((seconds, key + message.pitch / 8192 * dict(controls)[6]))
    assert controls[:3] == [(101, 0), (100, 0), (6, 12)]
    starts, keys, velocities = np.array(struck).T
    assert keys.tolist() == [57, 64, 62]
    assert starts == pytest.approx(KNOWN[:, 0], abs=0.03)
    assert 40 * np.log10(velocities[1] / velocities[0]) == pytest.approx(-9, abs=2)
    assert np.percentile(cents_off(*np.array(curve).T), 95) < 15
    for note in read_notes(tmp_path / "a.mid"):
        seconds, bends = np.array(note.bends).T
        assert np.median(cents_off(seconds, note.key + bends)) < 6


def test_csv_is_a_curve_that_f0_reads(cli, sung, tmp_path):
    assert cli("melody", sung, tmp_path / "a.CSV").status == 0
    seconds, hz = read_curve_text(tmp_path / "a.CSV").T
    assert seconds[-1] == pytest.approx(len(SAMPLES) / singer.RATE, abs=0.005)
    assert not hz[(seconds > 1.65) & (seconds < 1.85)].any()
    assert (hz > 0).sum() * 0.005 == pytest.approx(2, abs=0.05)
    assert np.percentile(cents_off(seconds[hz > 0], 69 + 12 * np.log2(hz[hz > 0] / 440)), 95) < 15


def test_a_folder_gets_a_file_for_each_take_and_keeps_the_users_own(cli, sung):
    assert cli("melody", sung.parent, sung.parent, "--format", "csv", "--jobs", 1).status == 0
    assert sung.with_suffix(".csv").read_text().startswith("seconds,hz\n")
    sung.with_suffix(".mid").write_text("mine")
    assert "in the way" in cli("melody", sung.parent, sung.parent).error
    assert sung.with_suffix(".mid").read_text() == "mine"


def test_a_pipe_gives_the_same_bytes(cli, sung, tmp_path, child_environment):
    cli("melody", sung, tmp_path / "a.mid")
    command = [sys.executable, "-m", "zoo", "melody", "-", "-"]
    piped = subprocess.run(
        command, input=sung.read_bytes(), capture_output=True, env=child_environment
    )
    assert piped.stdout == (tmp_path / "a.mid").read_bytes()


def test_silence_gives_an_empty_song_and_says_so(cli, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(1), 8000)
    result = cli("melody", tmp_path / "a.wav", tmp_path / "a.mid")
    assert (result.status, "nothing sung" in result.err) == (0, True)
    assert not [message for message in mido.MidiFile(tmp_path / "a.mid") if "note" in message.type]


def test_a_wrong_output_is_one_line_and_spares_the_take(cli, sung, tmp_path):
    before = sung.read_bytes()
    assert "is an input" in cli("melody", sung, sung).error
    assert "must end in .mid" in cli("melody", sung, sung, "--overwrite-input").error
    assert "--format csv" in cli("melody", sung, tmp_path / "a.mid", "--format", "csv").error
    assert sung.read_bytes() == before


def test_midi_is_known_by_its_content(cli, sung, tmp_path):
    cli("melody", sung, tmp_path / "a.mid")
    assert is_midi_file((tmp_path / "a.mid").rename(tmp_path / "a.txt"))
    assert not is_midi_file(sung.rename(tmp_path / "b.mid"))
    assert not is_midi_file(tmp_path / "absent.mid")
