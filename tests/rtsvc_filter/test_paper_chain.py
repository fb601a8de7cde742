"""`rtsvc-filter-paper` streams, trains, resumes and exports."""

import json

import numpy as np
import onnx
import onnxruntime
import soundfile
import torch
from signals import error_db, noise, share_in_tune, vowel

import zoo
from zoo.training import train


def test_voice_streams_what_torch_computes_47_ms_late(paper_model):
    model = paper_model
    samples = np.concatenate([vowel(140, 0.25), 0.3 * noise(2500), vowel(290, 0.2)])
    samples = torch.from_numpy(samples + 0.01 * noise(len(samples), 1))
    stream = model.stream(24_000, voice="lj", pitch_shift=3)
    made = torch.cat([*map(stream.process, samples.split(300)), stream.flush()])[1130:]
    plain = model(zoo.Audio(samples.requires_grad_(), 24_000), voice="lj", pitch_shift=3).samples
    assert stream.latency_samples == 1130
    assert error_db(made, plain.detach()) < -55
    assert share_in_tune(made[:6000], 140 * 2**0.25) > 0.9


def test_voice_is_fine_tuned_resumes_and_runs(cli, paper_model, data, take, tmp_path):
    out = tmp_path / "mine"
    settings = [
        "--set=batch_size=2",
        "--set=one_voice=true",
        *(f"--set={stage}_share=0" for stage in ("audio", "adversarial")),
    ]
    command = ["train", "rtsvc-filter-base", data / "low", out]
    assert cli(*command, "--steps=1", "--from=rtsvc-filter-paper", *settings).status == 0
    early = zoo.load(out).history[-1]["validation"]["mel"]
    assert cli(*command, "--steps=20").status == 0
    mine, base = zoo.load(out), paper_model
    assert mine.history[-1]["validation"]["mel"] < 0.8 * early
    assert mine.options["voice"].words == ("low",)
    trunks = (m.components["decoder"].listener.trunk.weight_hh_l0 for m in (mine, base))
    assert torch.equal(*trunks)
    assert cli("run", out, take, tmp_path / "out.wav").status == 0
    assert share_in_tune(soundfile.read(tmp_path / "out.wav")[0], 110, 8000) > 0.9


def test_base_recipe_goes_through_every_loss_of_equation_8(data, tmp_path):
    shares = dict.fromkeys(("feature_share", "audio_share", "adversarial_share"), 1)
    run = {
        "steps": 6,
        "settings": shares | {"batch_size": 2},
        "fine_tune_from": "rtsvc-filter-paper",
    }
    model = train("rtsvc-filter-base", data, tmp_path, **run)
    assert set(model.history[-1]["stage_steps"]) == {"features", "audio", "adversarial"}
    assert set(model.history[-1]["validation"]) == {"mel", "spectrograms"}
    for voice, f0_hz in (("low", 110), ("høy stemme", 440)):
        assert (
            share_in_tune(model(zoo.Audio(vowel(220, 0.5), 24_000), voice=voice).samples, f0_hz)
            > 0.9
        )


def test_exported_graph_steps_to_what_the_stream_computes(cli, paper_model, tmp_path):
    assert "of torch" in cli("export", "rtsvc-filter-paper", tmp_path / "nets.onnx").out
    onnx.checker.check_model(tmp_path / "nets.onnx", full_check=True)
    session = onnxruntime.InferenceSession(tmp_path / "nets.onnx")
    facts = session.get_modelmeta().custom_metadata_map
    assert (facts["format_version"], json.loads(facts["voices"])[2]) == ("1", "lj")

    model, call = paper_model, zoo.Call({"voice": "lj", "mix": 0.7})
    samples = np.concatenate([vowel(130, 0.4), noise(3000), np.zeros(3000, np.float32)])
    features = dict(model.analyze(zoo.Audio(samples[None], 24_000)))
    for label in ("world_mel", "phones", "target", "decoder"):
        features |= model.components[label](features, call)
    inputs = {item.name: np.zeros(item.shape, np.float32) for item in session.get_inputs()}
    made = []
    for frame in range(features["f0"].shape[1]):
        inputs |= {
            name: features[name][:, frame].numpy() for name in inputs.keys() & features.keys()
        }
        outputs = dict(
            zip(
                (item.name for item in session.get_outputs()),
                session.run(None, inputs),
                strict=True,
            )
        )
        inputs |= {name[5:]: values for name, values in outputs.items() if name.startswith("next_")}
        made.append(outputs["converted_mel"][0])
    np.testing.assert_allclose(made[1:], features["converted_mel"][0, :-1], atol=0.01)
