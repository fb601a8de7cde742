import json

import numpy as np
import onnx
import onnxruntime
from signals import noise, vowel

import zoo
from zoo_rtsvc_filter.tools.export import _Step


def test_graph_stepped_as_the_manual_says_gives_what_the_stream_does(cli, model, tmp_path):
    assert "of torch" in cli("export", "rtsvc-filter", tmp_path / "nets.onnx").out
    onnx.checker.check_model(tmp_path / "nets.onnx", full_check=True)
    session = onnxruntime.InferenceSession(tmp_path / "nets.onnx")
    facts = session.get_modelmeta().custom_metadata_map
    assert (facts["format_version"], json.loads(facts["voices"])[2]) == ("2", "lj")

    call = zoo.Call({"voice": "lj", "mix": 0.7, "formant_shift": -2})
    samples = np.concatenate([vowel(130, 0.4), noise(3000), np.zeros(3000, np.float32)])
    features = dict(model.analyze(zoo.Audio(samples[None], 24_000)))
    for label in ("world_mel", "converter"):
        features |= model.at_rate(24_000).components[label](features, call)
    inputs = {item.name: np.zeros(item.shape, np.float32) for item in session.get_inputs()}
    inputs["voice"][0, 2], inputs["mix"][0], inputs["formant_shift"][0] = 1, 0.7, -2
    names = [item.name for item in session.get_outputs()]
    for frame in range(0, features["f0"].shape[1], 2):
        inputs |= {name: features[name][:, frame].numpy() for name in ("mfcc", "f0", "target_f0")}
        inputs["mfcc_before"] = features["mfcc"][:, max(0, frame - 1)].numpy()
        inputs["world_mel"] = features["world_mel"][:, frame, :68].numpy()
        outputs = dict(zip(names, session.run(None, inputs), strict=True))
        inputs |= {name[5:]: values for name, values in outputs.items() if name.startswith("next_")}
        for name in ("filter_gain", "level_change", "grain_speed"):
            np.testing.assert_allclose(outputs[name], features[name][:, frame], atol=0.01)


def test_graph_that_differs_from_torch_is_not_written(cli, tmp_path, monkeypatch):
    step = _Step.forward
    monkeypatch.setattr(_Step, "forward", lambda *given: [1.1 * made for made in step(*given)])
    assert "off torch's result" in cli("export", "rtsvc-filter", tmp_path / "out").error
    assert not list(tmp_path.iterdir())


def test_export_names_what_it_cannot_do(cli, tmp_path):
    assert "no plugin exports diffworld" in cli("export", "diffworld", tmp_path / "a.onnx").error
    assert "End it in .onnx" in cli("export", "rtsvc-filter", tmp_path / "a.wav").error
