import struct

import mido
import numpy as np
import pytest
import soundfile
from matplotlib import image
from scipy import signal
from signals import error_db, level_db, share_in_tune, vowel

import zoo
from zoo.io.midi_notes import read_notes
from zoo.training import train

RATE, HOP = 24_000, 240


def song(path, *events, tempo=None):
    """Events are (ticks since the last, type, fields), at 960 ticks a second by default."""
    track = [mido.Message(kind, time=ticks, **fields) for ticks, kind, fields in events]
    tempi = [mido.MetaMessage("set_tempo", tempo=tempo)] if tempo else []
    mido.MidiFile(tracks=[mido.MidiTrack(tempi), mido.MidiTrack(track)]).save(path)
    return path


def on(key, ticks=0, velocity=100, channel=0):
    return ticks, "note_on", {"note": key, "velocity": velocity, "channel": channel}


def off(key, ticks=0):
    return ticks, "note_off", {"note": key}


def played(cli, model, folder, *events):
    assert cli("dwts-play", model, song(folder / "a.mid", *events), folder / "a.wav").status == 0
    return soundfile.read(folder / "a.wav")[0]


def test_export_is_what_serum_vital_and_surge_look_for(cli, tmp_path):
    assert cli("export", "dwts", tmp_path / "tables.wav").status == 0
    content, chunks, place = (tmp_path / "tables.wav").read_bytes(), {}, 12
    while place < len(content):
        name, size = struct.unpack_from("<4sI", content, place)
        chunks[name], place = content[place + 8 : place + 8 + size], place + 8 + size
    assert place == len(content) == 8 + struct.unpack_from("<I", content, 4)[0]
    assert list(chunks) == [b"fmt ", b"clm ", b"data"]
    assert chunks[b"clm "].startswith(b"<!>2048 1")
    frames = soundfile.read(tmp_path / "tables.wav")[0].reshape(20, 2048)
    tables = signal.resample(zoo.load("dwts").components["synth"].tables().numpy(), 2048, axis=1)
    for table in tables / np.abs(tables).max(axis=1, keepdims=True):
        assert min(error_db(frame, table) for frame in frames) < -90


def test_plot_draws_the_tables_and_below_them_the_attention(cli, clip, tmp_path):
    assert cli("dwts-plot", "dwts", tmp_path / "tables.png").status == 0
    assert cli("dwts-plot", "dwts", tmp_path / "both.png", "--recording", clip).status == 0
    tables, both = (image.imread(tmp_path / name)[..., :3] for name in ("tables.png", "both.png"))
    assert 0.01 < (tables < 0.9).any(axis=-1).mean() < 0.4
    assert (both[len(tables) :] < 0.9).any(axis=-1).mean() > 0.5


def test_chord_sounds_each_of_its_notes_and_ends_with_them(cli, one_shot, tmp_path):
    made = played(
        cli, one_shot, tmp_path, on(60, 480), on(64), on(67), off(60, 2880), off(64), off(67)
    )
    hz, power = signal.welch(made, RATE, nperseg=8192)
    for key in (60, 64, 67):
        near, beside = (
            power[abs(hz - 440 * 2 ** ((n - 69) / 12)) < 4].max() for n in (key, key - 1.5)
        )
        assert near > 100 * beside
    assert not made[: RATE // 2].any()
    # Three times as long as the clip's note, and as loud at the end.
    assert abs(level_db(made[3 * RATE : 7 * RATE // 2]) - level_db(made[RATE : 3 * RATE // 2])) < 2
    assert level_db(made[-HOP:]) < level_db(made) - 40


def test_plucked_note_goes_on_dying_unless_it_is_held(cli, tmp_path):
    soundfile.write(tmp_path / "pluck.wav", vowel(220) * np.logspace(0, -1, RATE), RATE)
    train(
        "dwts-oneshot",
        tmp_path / "pluck.wav",
        tmp_path / "one",
        steps=1,
        settings={"batch_size": 1},
    )
    tune, falls_db = song(tmp_path / "a.mid", on(57), off(57, 2880)), []
    for flags in ([], ["--hold"]):
        assert cli("dwts-play", tmp_path / "one", tune, tmp_path / "a.wav", *flags).status == 0
        seconds = soundfile.read(tmp_path / "a.wav")[0][: 3 * RATE].reshape(3, -1)
        falls_db.append(level_db(seconds[1]) - level_db(seconds[2]))
    assert falls_db == pytest.approx([20, 0], abs=2)


def test_key_velocity_and_bend_set_the_pitch_and_the_level(cli, one_shot, tmp_path):
    bend = (0, "pitchwheel", {"pitch": 4096})
    made = played(
        cli, one_shot, tmp_path, on(45), off(45, 960), bend, on(45, velocity=50), off(45, 960)
    )
    first, second = made[2400:21_600], made[26_400:45_600]
    assert share_in_tune(first, 110) > 0.95
    assert share_in_tune(second, 110 * 2 ** (1 / 12)) > 0.95
    assert level_db(second) - level_db(first) == pytest.approx(-12, abs=1)


def test_extreme_keys_and_a_thick_chord_stay_finite_and_unclipped(cli, one_shot, tmp_path):
    made = played(
        cli,
        one_shot,
        tmp_path,
        *(on(key, velocity=127) for key in range(0, 128, 4)),
        on(127),
        off(0, 200),
    )
    assert 0.9 < np.abs(made).max() < 1


def test_tempo_pedal_drums_and_unended_notes(tmp_path):
    def pedal(ticks, value):
        return ticks, "control_change", {"control": 64, "value": value}

    events = [
        on(36, channel=9),
        pedal(0, 127),
        on(60),
        on(60, 480, velocity=0),
        pedal(480, 0),
        on(62),
        off(1, 480),
    ]
    notes = read_notes(song(tmp_path / "a.mid", *events, tempo=1_000_000))
    assert [(note.key, note.start_seconds, note.end_seconds) for note in notes] == [
        (60, 0, 2),
        (62, 2, 3),
    ]


def test_tools_name_what_they_cannot_do(cli, one_shot, tmp_path):
    tune, out = song(tmp_path / "a.mid", on(60), off(60, 99)), tmp_path / "out.wav"
    (tmp_path / "cut.mid").write_bytes(tune.read_bytes()[:-5])
    assert "keeps no note" in cli("dwts-play", "dwts", tune, out).error
    assert "not a MIDI file" in cli("dwts-play", one_shot, tmp_path / "cut.mid", out).error
    assert "no notes" in cli("dwts-play", one_shot, song(tmp_path / "b.mid"), out).error
    assert (
        "minutes"
        in cli("dwts-play", one_shot, song(tmp_path / "c.mid", on(1), off(1, 2**27)), out).error
    )
    assert "has no WavetableSynth" in cli("dwts-plot", "diffworld", tmp_path / "a.png").error
    assert "End it in .png" in cli("dwts-plot", "dwts", out).error
    assert "End it in .wav" in cli("export", "dwts", tmp_path / "a.wt").error
    assert not out.exists()
