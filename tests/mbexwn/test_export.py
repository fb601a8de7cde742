"""The exported vocoder, driven as DiffSinger and OpenUtau drive theirs."""

import tarfile
import zipfile

import numpy as np
import onnx
import onnxruntime
import pytest
import yaml
from environments import ROOT
from signals import error_db, level_db, share_in_tune, vowel

import zoo
from zoo_mbexwn.tools.export import export_vocoder

RATE = 44_100


@pytest.fixture(scope="module")
def model():
    return zoo.load("mbexwn-44k")


@pytest.fixture(scope="module")
def folder(model, tmp_path_factory):
    export_vocoder(model, folder := tmp_path_factory.mktemp("export"))
    return folder


@pytest.fixture(scope="module")
def session(folder):
    with zipfile.ZipFile(folder / "mbexwn-44k.oudep") as package:
        graph = package.read(yaml.safe_load(package.read("vocoder.yaml"))["model"])
    assert graph == (folder / "mbexwn-44k.onnx").read_bytes()
    return onnxruntime.InferenceSession(graph)


def sung(session, mel, f0_hz):
    f0_hz = np.broadcast_to(np.float32(f0_hz), mel.shape[:2])
    return session.run(["waveform"], {"mel": np.asarray(mel), "f0": f0_hz})[0]


def test_graph_has_diffsingers_interface_and_opset(session, folder):
    assert [
        (item.name, item.shape) for item in (*session.get_inputs(), *session.get_outputs())
    ] == [
        ("mel", [1, "n_frames", 128]),
        ("f0", [1, "n_frames"]),
        ("waveform", [1, "n_samples"]),
    ]
    graph = onnx.load(folder / "mbexwn-44k.onnx")
    assert [(item.domain, item.version) for item in graph.opset_import] == [("", 15)]
    assert session.get_modelmeta().custom_metadata_map["format_version"] == "1"


def test_package_describes_the_openvpi_mel_and_carries_the_credits(folder, model):
    with zipfile.ZipFile(folder / "mbexwn-44k.oudep") as package:
        names, vocoder = (yaml.safe_load(package.read(f"{n}.yaml")) for n in ("oudep", "vocoder"))
        assert package.read("README.md").decode() == model.card
    assert names["id"] == names["name"] == vocoder.pop("name") == "mbexwn-44k"
    assert vocoder == {
        "model": "mbexwn-44k.onnx",
        **{"sample_rate": 44_100, "hop_size": 512, "win_size": 2048, "fft_size": 2048},
        **{"num_mel_bins": 128, "mel_fmin": 40, "mel_fmax": 16_000},
        **{"mel_base": "e", "mel_scale": "slaney", "pitch_controllable": True},
    }


def test_export_keeps_the_interface_of_the_one_that_d6d6c57_wrote(session, folder):
    """That release's package, with a pattern for its weights and tables so that it packs small."""

    def interface(graph):
        signals = (*graph.get_inputs(), *graph.get_outputs())
        metadata = graph.get_modelmeta().custom_metadata_map
        return [(item.name, item.type, item.shape) for item in signals], metadata

    with tarfile.open(ROOT / "tests/stored/d6d6c57/export.mbexwn-44k.tar.xz") as archive:
        stored = {item.name: archive.extractfile(item).read() for item in archive}
    old = onnxruntime.InferenceSession(stored["mbexwn-44k.onnx"])
    assert interface(session) == interface(old)
    assert sung(old, np.zeros((1, 5, 128), np.float32), 220).shape == (1, 5 * 512)
    with zipfile.ZipFile(folder / "mbexwn-44k.oudep") as package:
        assert package.namelist() == list(stored)
        assert package.read("vocoder.yaml") == stored["vocoder.yaml"]


@pytest.mark.parametrize("frames", [1, 2, 7, 200])
def test_any_length_gives_what_torch_gives(model, session, frames):
    samples = vowel(200, (frames + 15) * 512 / RATE, RATE)
    mel = model.analyze(zoo.Audio(samples[None], RATE))["mel"][:, 9 : 9 + frames]
    f0_hz = np.linspace(190, 260, frames, dtype=np.float32)[None]
    made = sung(session, mel, f0_hz)
    assert made.shape == (1, 512 * frames)
    wanted = model.synthesize(model.features(mel=mel), f0=f0_hz, refine=0).samples
    assert error_db(made, wanted) < -56


@pytest.mark.parametrize(("f0_hz", "wanted_hz"), [(330, 330), (0, 200)])
def test_long_phrase_ends_in_tune_at_its_level(model, session, f0_hz, wanted_hz):
    samples = np.tile(vowel(200, 1, RATE), 8)
    made = sung(session, model.analyze(zoo.Audio(samples[None], RATE))["mel"], f0_hz)[0]
    assert share_in_tune(made[-RATE:-2000], wanted_hz, RATE) == 1
    assert level_db(made[-RATE:]) == pytest.approx(level_db(samples), abs=1.5)


def test_silence_stays_silent(session):
    assert level_db(sung(session, np.full((1, 30, 128), np.log(1e-5), np.float32), 220)) < -100


def test_other_extension_is_refused(cli, tmp_path):
    assert "End it in .onnx or .oudep" in cli("export", "mbexwn-44k", tmp_path / "a.pt").error
