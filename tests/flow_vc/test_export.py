"""The ONNX graph, in ONNX Runtime, against the model."""

import json

import numpy as np
import onnxruntime
import pytest
from signals import level_db, noise, share_in_tune, vowel

import zoo
from zoo.evaluation.signal_measures import mel_error_db

RATE = 44_100


def test_the_graph_converts_takes_of_any_length_as_the_model_does(cli, tmp_path):
    result = cli("export", "flow-vc", tmp_path / "flow.onnx")
    assert result.status == 0, result.err
    session, model = onnxruntime.InferenceSession(tmp_path / "flow.onnx"), zoo.load("flow-vc")
    voices = json.loads(session.get_modelmeta().custom_metadata_map["voices"])
    for voice, seconds in (("lj", 0.51), ("adios", 2.2)):
        note = vowel(180, seconds, RATE, breath=0.03)
        take = zoo.Audio(np.concatenate([note, noise(9000) / 5]), RATE)
        mel = model.analyze(take)["mel"].numpy()[None]
        f0_hz = np.float32(180) * (np.arange(mel.shape[1]) < len(note) / 512)[None]
        inputs = {"mel": mel, "f0": f0_hz, "target_f0": np.full_like(f0_hz, 270)}
        (made,) = session.run(["waveform"], inputs | {"voice": np.array([voices.index(voice)])})[0]
        assert len(made) == 512 * mel.shape[1]
        assert share_in_tune(made[: len(note)], 270, RATE) > 0.9
        wanted = model(take, voice=voice, pitch_shift=12 * np.log2(1.5))
        assert level_db(made) == pytest.approx(level_db(wanted.samples), abs=1.5)
        assert mel_error_db(wanted, zoo.Audio(made[: len(take.samples)], RATE)) < 2.5


def test_a_name_of_another_format_is_refused(cli, tmp_path):
    assert "End it in .onnx" in cli("export", "flow-vc", tmp_path / "flow.wav").err
    assert not list(tmp_path.iterdir())
