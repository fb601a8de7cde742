"""The exported vocoder, driven as DiffSinger and OpenUtau drive theirs."""

import zipfile

import numpy as np
import onnx
import onnxruntime
import pytest
import yaml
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


@pytest.mark.parametrize("frames", [1, 2, 7, 200])
def test_any_length_gives_what_torch_gives(model, session, frames):
    mel = model.analyze(zoo.Audio(vowel(200, 2.5, RATE)[None], RATE))["mel"][:, 9 : 9 + frames]
    f0_hz = np.linspace(190, 260, frames, dtype=np.float32)[None]
    made = sung(session, mel, f0_hz)
    assert made.shape == (1, 512 * frames)
    wanted = model.synthesize(model.features(mel=mel), f0=f0_hz, refine=0).samples
    assert error_db(made, wanted) < -40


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
