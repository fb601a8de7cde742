"""Each format, as today's models give it and as the release that brought it wrote it."""

import json

import numpy as np
import onnx
import onnxruntime
import pytest
from signals import noise, vowel

import zoo
from zoo_rtsvc_filter.paper.export import _Step

CONTROLS = ("filter_gain", "level_change", "grain_speed")


def features_of(model, **options):
    samples = np.concatenate([vowel(130, 0.4), noise(3000), np.zeros(3000, np.float32)])
    features = dict(model.analyze(zoo.Audio(samples[None], 24_000)))
    for part in model.at_rate(24_000).components.values():
        if isinstance(part, zoo.Encoder | zoo.Decoder):
            features |= part(features, zoo.Call(options))
    return {name: values.numpy() for name, values in features.items()}


def stepped(session, steps):
    """As the manual says: states start at zero, and are passed back. Outputs are (steps, ...)."""
    inputs = {item.name: np.zeros(item.shape, np.float32) for item in session.get_inputs()}
    names, made = [item.name for item in session.get_outputs()], []
    for step in steps:
        inputs |= {name: step[name] for name in inputs.keys() & step.keys()}
        made.append(dict(zip(names, session.run(None, inputs), strict=True)))
        inputs |= {name[5:]: made[-1][name] for name in names if name.startswith("next_")}
    return {name: np.stack([own[name][0] for own in made]) for name in names}


def format_1_gaps(session, model):
    features = features_of(model, voice="lj", mix=0.7)
    frames = range(features["f0"].shape[1])
    made = stepped(session, ({name: own[:, n] for name, own in features.items()} for n in frames))
    mel_gaps = made["converted_mel"][1:] - features["converted_mel"][0, :-1]
    return np.abs(np.column_stack([mel_gaps, (made["phones"] - features["phones"][0])[1:]]))


def format_2_gaps(session, model):
    features = features_of(model, voice="lj", mix=0.7, formant_shift=-2)
    options = {"voice": [[0, 0, 1, 0]], "mix": [0.7], "formant_shift": [-2]}
    steps = (
        {name: features[name][:, frame] for name in ("mfcc", "f0", "target_f0")}
        | {"mfcc_before": features["mfcc"][:, max(0, frame - 1)]}
        | {"world_mel": features["world_mel"][:, frame, :68]}
        | {name: np.array(value, np.float32) for name, value in options.items()}
        for frame in range(0, features["f0"].shape[1], 2)
    )
    made = stepped(session, steps)
    gaps = (made[name] - features[name][0, ::2] for name in CONTROLS)
    return np.abs(np.column_stack([*gaps]))


def interface(session):
    """What a host relies on: the metadata's keys, and the tensors that are no state."""
    states = {item.name[5:] for item in session.get_outputs() if item.name.startswith("next_")}
    tensors = (*session.get_inputs(), *session.get_outputs())
    shapes = {
        item.name: item.shape for item in tensors if item.name.removeprefix("next_") not in states
    }
    facts = session.get_modelmeta().custom_metadata_map
    return shapes, set(facts), facts["format_version"], facts["frame_rate"]


@pytest.mark.parametrize(
    ("name", "version", "release", "gaps_of", "most"),
    [
        ("rtsvc-filter-paper", "1", "7fb3b94", format_1_gaps, 1e-4),
        # The stream that this is held against has 16-bit weights.
        ("rtsvc-filter", "2", "d6d6c57", format_2_gaps, 2e-3),
    ],
    ids=["format 1", "format 2"],
)
def test_new_and_stored_graphs_step_to_what_their_models_compute(
    cli, unpacked, tmp_path, name, version, release, gaps_of, most
):
    assert "of torch" in cli("export", name, tmp_path / "nets.onnx").out
    onnx.checker.check_model(tmp_path / "nets.onnx", full_check=True)
    session = onnxruntime.InferenceSession(tmp_path / "nets.onnx")
    facts = session.get_modelmeta().custom_metadata_map
    assert (facts["format_version"], json.loads(facts["voices"])[2]) == (version, "lj")
    assert gaps_of(session, zoo.load(name)).max() < most

    # That release's `zoo export` made it of the model that is stored with it.
    folder = unpacked(f"{release}/export.rtsvc-filter")
    stored = onnxruntime.InferenceSession(folder / "nets.onnx")
    assert interface(stored) == interface(session)
    # A later fix keeps the first band from being raised.
    assert gaps_of(stored, zoo.load(folder / "model"))[:, 1:].max() < most


def test_graph_that_differs_from_torch_is_not_written(cli, tmp_path, monkeypatch):
    step = _Step.forward
    monkeypatch.setattr(_Step, "forward", lambda *given: [1.1 * made for made in step(*given)])
    assert "off torch's result" in cli("export", "rtsvc-filter-paper", tmp_path / "out").error
    assert not list(tmp_path.iterdir())


def test_export_names_what_it_cannot_do(cli, tmp_path):
    assert "no plugin exports diffworld" in cli("export", "diffworld", tmp_path / "a.onnx").error
    assert "End it in .onnx" in cli("export", "rtsvc-filter", tmp_path / "a.wav").error
