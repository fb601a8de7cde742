"""A glide from 220 to 440 Hz over 2 s, as trackers and spreadsheets save it."""

import numpy as np
import pytest
import torch

import zoo
from zoo.authoring import timed_curve

SECONDS = np.linspace(0, 2, 21)
HZ = 220 + 110 * SECONDS
FIELDS = {
    "s": SECONDS,
    "ms": 1000 * SECONDS,
    "hz": HZ,
    "midi": 69 + 12 * np.log2(HZ / 440),
    "n": np.arange(21),
}


@pytest.fixture
def read(tmp_path):
    def curve_hz(head, row):
        lines = (row.format(**{name: own[n] for name, own in FIELDS.items()}) for n in range(21))
        (tmp_path / "f0").write_text("\n".join([head, *lines]))
        seconds = torch.from_numpy(SECONDS)
        return timed_curve(str(tmp_path / "f0"), "f0", seconds).at(seconds)[0]

    return curve_hz


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time_ms,f0_hz", "{ms},{hz}"),
        ("Time (ms)  F0 (Hz)", "{ms} {hz}"),
        ("timeMs;pitch", "{ms};{hz}"),
        ("time,pitch\n(ms),(Hz)", "{ms},{hz}"),
        ("# time_ms f0", "{ms} {hz}"),
        (",f0", "{n},{hz}"),
        (",f0", "{s},{hz}"),
        ("frame,f0,voiced", "{n},{hz},True"),
        (",time,frequency", "{n},{s},{hz}"),
        ("f0,confidence", "{hz},0.9"),
        ("time,pitch_confidence,pitch", "{s},0.9,{hz}"),
        ("time,pitch_midi", "{s},{midi}"),
        ("time,pitch_midi,pitch", "{s},{midi},{hz}"),
        ("time,pitch_cents,pitch_hz", "{s},6000,{hz}"),
        ("Zeit;Tonhöhe", "{s};{hz}"),
        ("Pitch curve", "{s},{hz}"),
        ("Pitch of take three", "{s},{hz}"),
        ('"ooTextFile"\n"PitchTier"\n0 2 21', "{s}\t{hz}"),
        ('File type = "ooTextFile"\nObject class = "PitchTier"\n\n0\n2\n21', "{s}\n{hz}"),
        (
            'File type = "ooTextFile"\nObject class = "PitchTier"\n\n'
            "xmin = 0 \nxmax = 2 \npoints: size = 21 ",
            "points [{n}]:\n    number = {s} \n    value = {hz} ",
        ),
    ],
)
def test_glide_is_read_as_the_glide(read, head, row):
    np.testing.assert_allclose(read(head, row), HZ)


@pytest.mark.parametrize(
    ("head", "row", "cause"),
    [
        ("", "{ms},{hz}", "runs from 0 to 2000 s, and the take lasts 2.00 s"),
        ("", "{n},{hz}", "runs from 0 to 20 s"),
        ("time_ms,f0", "{s},{hz}", "runs from 0 to 0.002 s"),
        ("time,pitch_confidence", "{s},0.9", "none of its columns"),
        ("time,f0", "{s},", "empty column of pitch"),
        ("time,f0\n#DIV/0!,220", "{s},{hz}", "line 2, is not seconds and Hz: '#DIV/0!"),
        ("time_ms;f0\n500;220", "1,000;{hz}", "0.001 s follows 0.5 s"),
        ("time,f0_cents", "{s},6000", "'f0_cents' is in a unit"),
        ("time,f0_left,f0_right", "{s},{hz},{hz}", "both 'f0_left' and 'f0_right'"),
        ('"ooTextFile"\n"PitchTier"\n0 2 30', "{s}\t{hz}", "cut off"),
        ('"ooTextFile"\n"Pitch 1"', "{s}", "Down to PitchTier"),
    ],
)
def test_curve_that_would_be_misread_is_refused(read, head, row, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        read(head, row)
