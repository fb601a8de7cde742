"""Files laid out byte by byte, as the standard for MIDI files describes them."""

import struct

import pytest

import zoo
from zoo.io.midi_notes import read_notes

# At 100 ticks a beat and the default tempo, 0x64 is half a second.
NOTE = "00 90 3c 64  64 80 3c 00 "


@pytest.fixture
def notes(tmp_path):
    def read(*tracks, kind=1, division=100, between=b"", wrap=bytes):
        content = b"MThd" + struct.pack(">IHHH", 6, kind, len(tracks), division)
        for events in (bytes.fromhex(track + " 00 ff 2f 00") for track in tracks):
            content += between + b"MTrk" + struct.pack(">I", len(events)) + events
        (tmp_path / "a.mid").write_bytes(wrap(content))
        return read_notes(tmp_path / "a.mid")

    return read


def spans(notes):
    return [(round(note.start_seconds, 6), round(note.end_seconds, 6)) for note in notes]


@pytest.mark.parametrize(
    "odd",
    [
        "00 ff 59 02 0c 05",  # a key with 12 sharps, in no known mode
        "00 ff 58 02 04 02",  # half a time signature
        "00 ff 54 05 ff 63 63 63 63",
        "00 ff 60 01 00",
        "00 f0 02 43 12  00 f7 02 00 f7",
        "00 f8",
    ],
)
def test_events_that_make_no_sound_are_passed_over(notes, odd):
    assert spans(notes(f"{odd} {NOTE}")) == [(0, 0.5)]


def test_unknown_chunks_padding_and_riff_are_passed_over(notes):
    assert spans(notes(NOTE, NOTE, between=b"XFIH\0\0\0\3abc")) == [(0, 0.5)] * 2
    assert spans(notes(NOTE, wrap=lambda own: b"RIFF....RMIDdata...." + own + b"\0")) == [(0, 0.5)]


def test_running_status_outlasts_a_meta_event(notes):
    assert spans(notes("00 90 3c 64  00 ff 01 00  64 3c 00")) == [(0, 0.5)]


def test_tracks_of_type_2_play_in_turn_each_at_its_own_tempo(notes):
    slow = "00 ff 51 03 0f 42 40 " + NOTE
    assert spans(notes(slow, NOTE, kind=2)) == [(0, 1), (1, 1.5)]
    assert spans(notes(slow, NOTE, kind=1)) == [(0, 1), (0, 1)]


def test_smpte_time_heeds_no_tempo(notes):
    assert spans(notes("00 ff 51 03 0f 42 40 " + NOTE, division=0xE728)) == [(0, 0.1)]


def rpn(number, *data):
    return f"00 b0 65 00  00 64 {number:02x} " + "".join(f"00 {pair} " for pair in data)


HALF_UP = "00 e0 00 60 "


@pytest.mark.parametrize(
    ("events", "semitones"),
    [
        (HALF_UP, 1),
        (rpn(0, "06 0c") + HALF_UP, 6),
        (HALF_UP + rpn(0, "06 03", "26 32"), 1.75),
        (rpn(1, "06 20"), -0.5),
        (rpn(2, "06 45", "60 00"), 6),
        (rpn(0, "63 01", "62 08", "06 0c") + HALF_UP, 1),
        (rpn(0, "65 7f", "64 7f", "06 0c") + HALF_UP, 1),
        (HALF_UP + rpn(2, "06 43", "79 00", "06 50"), 3),
        (rpn(0, "06 0c", "79 00") + HALF_UP, 6),
    ],
)
def test_bend_range_tuning_and_reset(notes, events, semitones):
    assert notes(events + NOTE)[0].bends[-1][1] == pytest.approx(semitones)
    assert notes(f"00 90 3c 64 {events} 64 80 3c 00")[0].bends[-1][1] == pytest.approx(semitones)


@pytest.mark.parametrize(
    ("events", "end_seconds"),
    [("7b 00", 1), ("7e 01", 1), ("78 00", 0.5), ("7b 00  00 79 00", 0.5)],
)
def test_pedal_holds_through_all_notes_off_but_not_all_sound_off_or_a_reset(
    notes, events, end_seconds
):
    track = f"00 b0 40 7f  00 90 3c 64  64 b0 {events}  64 40 00  64 07 64"
    assert spans(notes(track)) == [(0, end_seconds)]


def test_each_port_has_its_own_channels(notes):
    assert notes("00 ff 21 01 01 " + HALF_UP, NOTE)[0].bends == [(0, 0)]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"division": 0}, "no unit of time"),
        ({"wrap": lambda own: own[:-3]}, "cut off"),
        ({"wrap": lambda own: own[1:]}, "does not start as one"),
    ],
)
def test_bad_file_is_refused_with_its_cause(notes, settings, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        notes(NOTE, **settings)


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        # 8f c2 20 ticks are 21 minutes.
        ("00 90 3c 64 " * 300 + "8f c2 20 b0 7b 00", "10 hours of notes"),
        ("00 90 3c 64 " * 1025, "1,024 notes at once"),
        ("00 90 3c 64 " * 1000 + "00 e0 00 60  00 e0 00 20 " * 1001, "2,000,000 bends"),
        ("00 90 3c 64  00 80 3c 00 " * 100_001, "100,000 notes"),
    ],
    ids=lambda text: text[-12:],
)
def test_song_that_would_take_hours_or_gigabytes_is_refused(notes, events, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        notes(events)
