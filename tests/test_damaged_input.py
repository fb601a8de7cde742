"""Whatever is done to a file, it loads or gives one clear error."""

import json
import shutil
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from encoded import encoded
from hypothesis import example, given, settings
from hypothesis import strategies as st
from signals import noise, vowel
from zoo_toy.parts import toy_model

import zoo
from zoo.chain.curves import timed_curve
from zoo.io.array_files import read_array
from zoo.io.audio_writing import WRITTEN_SUFFIXES
from zoo.io.midi_notes import read_notes
from zoo.store.folders import find_folder
from zoo.store.models import build_chain
from zoo_diffworld.paper.phone_labels import read_phone_labels

ODD_VALUES = st.sampled_from(
    [0, -1, 1, 3, 10**7, 10**30, 10**400, 1e-30, -0.5, 1e300, float("nan"), True, None, "", "x",
     "../../secret", "/etc/passwd", [], [0], [1, 0], ["a", "a"], [[]], {}, {"a": 1}]
)  # fmt: skip
HEADER_EDITS = st.lists(
    st.tuples(st.integers(0, 130), st.sampled_from([b"\0", b"\0" * 4, b"\xff" * 4, b"\x7f", b"9"])),
    min_size=1,
    max_size=3,
)
OTHER_FORMATS = [
    *[("ipod", "aac"), ("adts", "aac"), ("caf", "alac"), ("webm", "libopus"), ("ogg", "flac")],
    *[("wav", "libmp3lame"), ("mp3", "libmp3lame"), ("wav", "pcm_s32le"), ("flac", "flac")],
]
opened = None


def note_open(event, arguments):
    if event == "open" and opened is not None and isinstance(arguments[0], str | Path):
        opened.append(Path(arguments[0]).resolve())


sys.addaudithook(note_open)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    zoo.save(toy_model(), folder / "toy")
    toy_model().analyze(zoo.Audio(noise(400), 8000)).save(folder / "features")
    np.save(folder / "mel.npy", np.zeros((80, 5), np.float32))
    for suffix in WRITTEN_SUFFIXES:
        zoo.write_audio(folder / f"take{suffix}", zoo.Audio(noise(3000), 8000), 16)
    return folder


def edited(path, edits):
    content = bytearray(path.read_bytes())
    for offset, new in edits:
        content[offset : offset + len(new)] = new
    path.with_name("edited").write_bytes(content)
    return path.with_name("edited")


def places(value):
    """Every (container, key) in a JSON value."""
    keys = value if isinstance(value, dict) else range(len(value) if type(value) is list else 0)
    return [place for key in keys for place in [(value, key), *places(value[key])]]


def damage(data, value):
    container, key = data.draw(st.sampled_from(places(value)))
    if data.draw(st.integers(0, 5)) == 5:
        del container[key]
    else:
        container[key] = data.draw(ODD_VALUES)


def result_or_clear_error(action):
    try:
        result = action()
    except zoo.ZooError as error:
        assert len(str(error).splitlines()) == 1  # noqa: PT017
        return None
    return result


@settings(max_examples=300)
@given(st.sampled_from(WRITTEN_SUFFIXES), HEADER_EDITS)
@example(suffix=".wav", edits=[(5, b"\0" * 4), (40, b"\0")])
def test_audio_header(folder, suffix, edits):
    audio = result_or_clear_error(lambda: zoo.read_audio(edited(folder / f"take{suffix}", edits)))
    assert audio is None or audio.samples.isfinite().all()


@settings(max_examples=200)
@given(st.sampled_from(OTHER_FORMATS), HEADER_EDITS, st.integers(0, 4), st.booleans())
def test_file_for_ffmpeg_or_joined(folder, formats, edits, stride, is_joined):
    content = encoded(noise(3000), 8000, *formats)
    (folder / "other").write_bytes(content * (1 + is_joined))
    spread = [(offset * 3**stride % len(content), new) for offset, new in edits]
    audio = result_or_clear_error(lambda: zoo.read_audio(edited(folder / "other", spread)))
    assert audio is None or audio.samples.isfinite().all()


@settings(max_examples=200)
@given(HEADER_EDITS)
def test_midi_file(folder, edits):
    events = bytes.fromhex(
        "00ff510307a120 00b06500 006400 00060c 00e00060 00903c64 643c00 00ff2f00"
    )
    track = b"MTrk" + len(events).to_bytes(4) + events
    (folder / "song").write_bytes(b"MThd\0\0\0\6\0\1\0\3\0\x64" + 3 * track)
    notes = result_or_clear_error(lambda: read_notes(edited(folder / "song", edits)))
    assert notes is None or all(0 <= own.start_seconds < own.end_seconds <= 3600 for own in notes)


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*'\t;, "\n\r\0', "0", "1.5", "-1", "nan", "1e9", "AH", "é"])))
def test_phone_labels(folder, pieces):
    (folder / "a.phones.tsv").write_text("0\t1\tAH\n" + "".join(pieces), "utf-8")
    labels = result_or_clear_error(lambda: read_phone_labels(folder / "a.wav"))
    assert labels is None or len(labels) >= 100


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*'\t;, "\n\r\0#', "0", "1.5", "-1", "nan", "1e999", "220", "é"])))
def test_curve_file(folder, pieces):
    (folder / "f0.csv").write_text("".join(pieces), "utf-8")
    seconds = torch.arange(3.0).double()
    curve = result_or_clear_error(lambda: timed_curve(str(folder / "f0.csv"), "f0", seconds))
    assert curve is None or curve.at(seconds).shape == (1, 3)


@settings(max_examples=100)
@given(HEADER_EDITS)
def test_array_header(folder, edits):
    array = result_or_clear_error(lambda: read_array(edited(folder / "mel.npy", edits)))
    assert array is None or array.nbytes < 2000


@settings(max_examples=300)
@given(st.data())
def test_feature_file(folder, data):
    content = (folder / "features").read_bytes()
    end = 8 + int.from_bytes(content[:8], "little")
    table = json.loads(content[8:end])
    header = json.loads(table["__metadata__"]["zoo"])
    damage(data, header if data.draw(st.booleans()) else table["frames"])
    table["__metadata__"]["zoo"] = json.dumps(header)
    text = json.dumps(table).encode()
    (folder / "edited").write_bytes(struct.pack("<Q", len(text)) + text + content[end:])
    audio = result_or_clear_error(
        lambda: toy_model().synthesize(zoo.Features.load(folder / "edited"))
    )
    assert audio is None or audio.seconds < 0.06


@settings(max_examples=200)
@given(st.data())
def test_config_reads_nothing_outside_its_folder(folder, data):
    global opened
    model = shutil.copytree(folder / "toy", folder / "model", dirs_exist_ok=True)
    config = json.loads((model / "config.json").read_text())
    damage(data, config)
    (model / "config.json").write_text(json.dumps(config))
    opened = []
    try:
        result_or_clear_error(lambda: zoo.load(model))
        data_files = [path for path in opened if path.suffix not in (".py", ".pyc")]
    finally:
        opened = None
    assert {path.parent for path in data_files} == {model.resolve()}


@pytest.mark.parametrize(
    "name",
    [
        "mbexwn-vo",
        "mbexwn-44k",
        "diffworld-postnet",
        "diffworld-svc",
        "rtsvc-filter",
        "dwts",
        "unsup-wavenet-svc",
        "flow-vc",
    ],
)
@given(st.data())
def test_settings_of_a_shipped_model(name, data):
    chain = json.loads((find_folder(name) / "config.json").read_text())["components"]
    damage(
        data, data.draw(st.sampled_from([part["settings"] for part in chain if part["settings"]]))
    )
    take = zoo.Audio(vowel(220, 0.1, 24_000), 24_000)
    audio = result_or_clear_error(lambda: build_chain(chain, name).requires_grad_(False)(take))
    assert audio is None or audio.samples.shape == take.samples.shape


@pytest.mark.parametrize(
    ("component", "sizes", "cause"),
    [
        ("mel", {"fft_size": 2**30}, "'fft_size' is 1073741824, and the limit is 65536"),
        ("mbexwn.compact_f0_net", {"blocks": 10**6}, "the limit is 1024"),
        ("mbexwn.compact_generator", {"wavenet_layers": 60}, "from 1 to 16 layers"),
        ("mbexwn.generator", {"blocks": 0}, "a block"),
        ("diffworld.phones", {"width": 16_384}, "limit of 1,073,741,824 weights"),
    ],
)
def test_model_of_an_impossible_size_is_refused_before_it_is_built(component, sizes, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        build_chain([{"label": "big", "component": component, "settings": sizes}], "big")


def test_audio_past_a_limit_is_refused_by_its_header(tmp_path):
    soundfile.write(tmp_path / "wide.wav", np.zeros((10, 129)), 8000)
    soundfile.write(tmp_path / "fast.wav", np.zeros(10), 800_000)
    with soundfile.SoundFile(tmp_path / "long.wav", "w", 1000, 1, "PCM_U8") as sound:
        sound.write(np.zeros(10))
    with (tmp_path / "long.wav").open("r+b") as file:
        file.seek(40), file.write(struct.pack("<I", 10**8)), file.truncate(10**8 + 44)
    for name, cause in (("wide", "129 channels"), ("fast", "768000 Hz"), ("long", "27.78 hours")):
        with pytest.raises(zoo.ZooError, match=f"{name}.wav.*{cause}"):
            zoo.read_audio(tmp_path / f"{name}.wav")
    with pytest.raises(zoo.ZooError, match="the limit is 24"):
        zoo.Audio(torch.zeros(1).expand(10**12), 48_000)
