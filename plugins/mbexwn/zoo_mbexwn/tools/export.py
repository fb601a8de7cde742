"""`zoo export` for `mbexwn-44k`: DiffSinger's ONNX vocoder, or OpenUtau's package of it."""

import io
import math
import re
import zipfile
from pathlib import Path

import torch
import yaml
from torch import Tensor

import zoo
from zoo import Model, ZooError
from zoo.authoring import replacing, require_extra, require_free_name, require_writable
from zoo.io import onnx_graphs
from zoo.parts.analyzers import MelConfig
from zoo_mbexwn.synthesis.multiband_generator import MultibandGenerator
from zoo_mbexwn.tools.section_loop import put_in_loop
from zoo_mbexwn.tools.traced_vocoder import TracedVocoder

FORMAT_VERSION = 1
_OPSET = 15
_MOST_ERROR_DB = -35.0


def _trial(model: Model, seconds: float) -> dict[str, Tensor]:
    """The mel of a glide, and a pitch that lies a little above it."""
    mel = model.analyze(onnx_graphs.trial_glide(seconds, model.sample_rate))["mel"].float().cpu()
    return {"mel": mel, "f0": 160 * 2 ** torch.linspace(0, 1, mel.shape[1])[None]}


def _graph(model: Model) -> bytes:
    graph = onnx_graphs.trace(
        TracedVocoder(model),
        _trial(model, 0.3) | {"index": torch.tensor(0), "phase": torch.zeros(1, 1)},
        {"format_version": FORMAT_VERSION},
        output_names=["next_phase", "samples"],
        dynamic_axes={"mel": {1: "n_frames"}, "f0": {1: "n_frames"}, "samples": {0: "n_samples"}},
        opset_version=_OPSET,
    )
    mel = model.part(MultibandGenerator).grid.mel
    put_in_loop(graph, mel.bands, mel.hop_length)
    return graph.SerializeToString()


def _error_db(graph: bytes, model: Model) -> float:
    """Of ONNX Runtime against the model, at another length than the traced one."""
    made = onnx_graphs.run(graph, trial := _trial(model, 1.0), "waveform")
    features = model.features(mel=trial["mel"])
    wanted = model.synthesize(features, f0=trial["f0"], refine=0).samples.cpu()
    return 20 * math.log10(((made - wanted).norm() / wanted.norm()).item() + 1e-12)


def _package(graph: bytes, name: str, mel: MelConfig, card: str) -> bytes:
    """The zip file that OpenUtau installs. Older versions read `name`, and newer ones `id`."""
    package = {"id": name, "name": name, "version": zoo.__version__}
    vocoder = {
        "name": name,
        "model": f"{name}.onnx",
        "sample_rate": mel.sample_rate,
        "hop_size": mel.hop_length,
        "win_size": mel.window_length,
        "fft_size": mel.fft_size,
        "num_mel_bins": mel.bands,
        "mel_fmin": round(mel.min_hz),
        "mel_fmax": round(mel.max_hz),
        "mel_base": "e",
        "mel_scale": mel.scale,
        "pitch_controllable": True,
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        package["description"] = "An MBExWN vocoder for DiffSinger. README.md has its licence."
        archive.writestr("oudep.yaml", yaml.safe_dump(package, sort_keys=False))
        archive.writestr("vocoder.yaml", yaml.safe_dump(vocoder, sort_keys=False))
        archive.writestr(f"{name}.onnx", graph)
        archive.writestr("README.md", card)
    return content.getvalue()


def export_vocoder(model: Model, out: Path) -> str:
    """Write a `.onnx` or an `.oudep` file, or both into a folder, if it agrees with torch."""
    require_extra("export", "onnx", "onnxruntime")
    grid = model.part(MultibandGenerator).config.mel
    if grid != "openvpi":
        raise ZooError(f"{model.name} reads the {grid} mel, and DiffSinger makes the openvpi one.")
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", Path(model.name).name).strip("_") or "mbexwn"
    is_folder = out.is_dir() or not out.suffix
    paths = [out / f"{name}{suffix}" for suffix in (".onnx", ".oudep")] if is_folder else [out]
    if paths[0].suffix.lower() not in (".onnx", ".oudep"):
        raise ZooError(f"{out} would hold a vocoder. End it in .onnx or .oudep, or name a folder.")
    for path in paths:
        require_writable(path)
        if is_folder:
            require_free_name(path)
    graph = _graph(model)
    if not (error_db := _error_db(graph, model)) <= _MOST_ERROR_DB:
        raise ZooError(
            f"the ONNX graph is {error_db:.0f} dB off torch's result, so it was not written."
        )
    mel = model.part(MultibandGenerator).grid.mel
    for path in paths:
        is_package = path.suffix.lower() == ".oudep"
        with replacing(path) as temporary:
            temporary.write_bytes(_package(graph, name, mel, model.card) if is_package else graph)
    return f"{' and '.join(map(str, paths))}: within {error_db:.0f} dB of torch"
