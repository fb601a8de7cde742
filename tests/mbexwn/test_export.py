"""The exported vocoder, driven as DiffSinger and OpenUtau drive theirs."""

import tarfile
import zipfile

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
import yaml
from environments import ROOT
from signals import error_db, level_db, share_in_tune, vowel

import zoo
from zoo_mbexwn.networks.bands import Bands
from zoo_mbexwn.networks.f0_net import CompactF0Net
from zoo_mbexwn.networks.multiband_vtf_net import MultibandVtfNet
from zoo_mbexwn.networks.normalization import Normalization
from zoo_mbexwn.networks.pitch_control import PitchControl
from zoo_mbexwn.specs import GRIDS
from zoo_mbexwn.synthesis.multiband_generator import MultibandGenerator
from zoo_mbexwn.tools.export import export_vocoder
from zoo_mbexwn.tools.float32_bands import Float32Bands
from zoo_mbexwn.tools.section_loop import SECTION_FRAMES
from zoo_mbexwn.tools.traced_vocoder import LoopedNoise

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


def test_graph_holds_no_float64(folder):
    def types(graph):
        yield from (item.data_type for item in graph.initializer)
        signals = (*graph.input, *graph.output, *graph.value_info)
        yield from (item.type.tensor_type.elem_type for item in signals)
        for setting in (setting for node in graph.node for setting in node.attribute):
            yield setting.i if setting.name in ("to", "dtype") else setting.t.data_type
            yield from types(setting.g)

    graph = onnx.load(folder / "mbexwn-44k.onnx")
    onnx.checker.check_model(graph)
    kinds = onnx.TensorProto
    found = set(types(onnx.shape_inference.infer_shapes(graph).graph)) - {kinds.UNDEFINED}
    assert found == {kinds.FLOAT, kinds.INT32, kinds.INT64, kinds.BOOL}


@pytest.mark.parametrize("frames", [SECTION_FRAMES, SECTION_FRAMES + 1, 2 * SECTION_FRAMES + 70])
def test_sections_join_as_if_the_phrase_were_one(model, session, frames):
    notes = np.concatenate([vowel(hz, 0.7, RATE, breath=0.05) for hz in (130, 200, 310)])
    mel = model.analyze(zoo.Audio(notes[None], RATE))["mel"]
    mel = mel[:, np.arange(frames) % mel.shape[1]]
    f0_hz = np.float32(200 + np.arange(frames) // 50 % 3 * 40)[None]
    made = sung(session, mel, f0_hz)
    with torch.no_grad():
        features = {"mel": mel}
        for kind in (Normalization, CompactF0Net, MultibandVtfNet):
            features |= model.part(kind)(features, zoo.Call())
        sung_hz = zoo.dsp.upsample_frames(torch.tensor(f0_hz).double().log(), 2).exp().float()
        features |= model.part(PitchControl).controls(features["f0"], sung_hz)
        wanted = model.part(MultibandGenerator)(features, LoopedNoise()).numpy()
    assert made.shape == wanted.shape == (1, 512 * frames)
    for seam in range(SECTION_FRAMES, frames + 1, SECTION_FRAMES):
        near = slice(512 * (seam - 3), 512 * (seam + 3))
        assert error_db(made[:, near], wanted[:, near]) < -56


def test_phase_has_not_drifted_after_ten_minutes(model, session):
    """The mel and the noise repeat, so a phase in float64 says where the last pulses must lie."""
    frames, hz = 51 * 1024, np.float32(440.37)
    mel = model.analyze(zoo.Audio(vowel(440, 0.5, RATE)[None], RATE))["mel"][:, 20:21]
    f0_hz = np.full(frames, hz)
    f0_hz[2000:30_000] *= 2 ** (np.sin(np.arange(28_000) / 2.3) / 12)
    made = sung(session, mel.expand(-1, frames, -1).contiguous(), f0_hz)[0]

    precise_hz = np.exp(
        np.interp(np.arange(2 * frames) / 2, np.arange(frames), np.log(f0_hz, dtype=float))
    )
    cycles = np.cumsum(np.r_[0, precise_hz[1:] + precise_hz[:-1]] / 2) * 256 / RATE

    def lead(frame):
        times = np.arange(512 * 200)
        tone = np.exp(-2j * np.pi * (cycles[2 * frame] + times * float(hz) / RATE))
        return np.hanning(len(times)) * made[512 * frame + times] @ tone

    assert abs(np.angle(lead(frames - 900) / lead(124))) / (2 * np.pi) < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_faint_bands_beside_loud_ones_keep_their_envelope_in_float32(seed):
    generator, config = torch.Generator().manual_seed(seed), GRIDS["openvpi"].mel
    mel = torch.rand(1, 60, 128, generator=generator) - 8
    mel[0, torch.arange(60), torch.randint(128, (60,), generator=generator)] = 3
    width_hz = torch.linspace(0, 45, 60).square()[None, :, None]
    made, wanted = (
        bands.envelope(own, 0 * own[..., :1], bands.box(width_hz.to(own)))
        for bands, own in ((Float32Bands(config), mel), (Bands(config).double(), mel.double()))
    )
    assert (made - wanted).abs().quantile(0.99) < 0.01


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
