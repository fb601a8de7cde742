import numpy as np
import pytest
import soundfile
import torch
from signals import error_db, noise, share_in_tune, vowel

import zoo
from zoo.chain import chunking
from zoo.training import train
from zoo_diffworld.chains import world_chain_of
from zoo_diffworld.networks.phone_encoder import PHONES

SMALL = {"batch_size": 2, "taught_size": 0}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("voices")
    for split in ("train", "valid"):
        for name, f0_hz in (("low", 110), ("høy stemme", 440)):
            (folder / split / name).mkdir(parents=True)
            samples = np.concatenate([vowel(f0_hz, 0.7), np.diff(noise(7201)) / 3])
            soundfile.write(folder / split / name / "a.wav", samples, 24_000)
            (folder / split / name / "a.phones.tsv").write_text("0\t0.7\tAA\n0.7\t1\tS\n")
    return folder


def validation(model):
    return model.history[-1]["validation"]


@pytest.mark.parametrize(("chain", "loss"), [("world", "features"), ("filter", "shape")])
def test_conversion_learns_its_voices_from_folders_and_their_registers(data, tmp_path, chain, loss):
    settings = {"batch_size": 2, "taught_size": 1, "audio_share": 0, "learning_rate": 5e-4}
    settings["chain"] = chain
    early, late = (
        train("diffworld-svc", data, tmp_path / str(steps), steps=steps, settings=settings)
        for steps in (1, 50)
    )
    assert validation(late)[loss] < validation(early)[loss]
    audio = zoo.Audio(vowel(220, 0.5), 24_000)
    for voice, f0_hz in (("low", 110), ("høy stemme", 440)):
        assert share_in_tune(late(audio, voice=voice).samples, f0_hz) > 0.9


@pytest.mark.parametrize(
    "base", ["diffworld-svc", world_chain_of("diffworld-svc")], ids=["new", "old"]
)
def test_fine_tuning_offers_the_new_voice_and_resumes(data, tmp_path, base):
    settings = {**SMALL, "voices": ["low"], "audio_share": 0}
    train(
        "diffworld-svc",
        data,
        tmp_path / "out",
        steps=1,
        settings=settings,
        fine_tune_from=base,
    )
    model = train("diffworld-svc", data, tmp_path / "out", steps=2)
    assert model.options["voice"].words == ("low",)
    assert model.history[-1]["stage_steps"] == {"features": 2}
    assert model.history[:-1] == zoo.load(base).history
    assert list(model.components) == list(zoo.load(base).components)


@pytest.mark.parametrize("train_predictor", [False, True])
def test_a_new_voice_leaves_the_predictor_as_it_was_unless_asked(data, tmp_path, train_predictor):
    settings = {**SMALL, "train_predictor": train_predictor}
    base = "diffworld-svc"
    tuned = train(base, data, tmp_path / "out", steps=3, settings=settings, fine_tune_from=base)
    before, after = (model.components["converter"] for model in (zoo.load(base), tuned))
    assert after.embeddings.any()
    is_same = torch.equal(before.predictor.project.weight, after.predictor.project.weight)
    assert is_same != train_predictor


def test_a_voice_with_no_folder_is_named(data, tmp_path):
    with pytest.raises(zoo.ZooError, match=r"'lov'\. Did you mean 'low'"):
        train("diffworld-svc", data, tmp_path / "out", steps=1, settings={"voices": ["lov"]})


def test_oracle_targets_and_the_excitation_filter_leave_less_to_explain(data, tmp_path):
    settings = {**SMALL, "feature_share": 0}
    plain, oracle, excite = (
        train(f"diffworld-svc{row}", data, tmp_path / f"out{row}", steps=2, settings=settings | own)
        for row, own in (("", {"chain": "world"}), ("-oracle", {}), ("-excite", {}))
    )
    assert validation(oracle)["spectrograms"] < validation(plain)["spectrograms"]
    assert validation(excite)["spectrograms"] < validation(plain)["spectrograms"]
    assert "pitch_shift" not in excite.options
    samples = vowel(220, 0.5)
    assert error_db(excite(zoo.Audio(samples, 24_000), mix=0).samples, samples) < -60


def test_postnet_gan_trains_every_stage_and_its_postnet_runs_in_chunks(data, tmp_path, monkeypatch):
    settings = {**SMALL, "batch_size": 1}
    model = train("diffworld-svc-postnet-gan", data, tmp_path / "out", steps=5, settings=settings)
    assert model.history[0]["stage_steps"].keys() == {"features", "audio", "adversarial"}
    assert model.components["response"].taps.any()
    postnet, draft = model.components["postnet"], {"draft": torch.from_numpy(vowel(200, 1.5))[None]}
    added = postnet(draft, zoo.Call())["draft"] - draft["draft"]
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 0.3125)
    chunked = chunking.run_in_chunks(postnet, draft, zoo.Call())["draft"] - draft["draft"]
    assert added.any()
    assert error_db(chunked, added) < -40


@pytest.mark.parametrize(
    ("recipe", "loss", "settings"),
    [
        ("diffworld-postnet", "bands", {}),
        ("diffworld-pitch", "pitch", {"batch_size": 4}),
        ("diffworld-pitch", "voicing", {"batch_size": 4, "causal": True}),
        ("diffworld-content", "content", {}),
        ("diffworld-zeroshot", "shape", {"adversarial_share": 0.2}),
        ("diffworld-violin", "spectrograms", {"learning_rate": 5e-3}),
    ],
)
def test_a_few_steps_lower_the_loss(data, tmp_path, recipe, loss, settings):
    early, late = (
        train(
            recipe, data, tmp_path / str(steps), steps=steps, settings={"batch_size": 2, **settings}
        )
        for steps in (2, 24)
    )
    assert validation(late)[loss] < 0.95 * validation(early)[loss]


@pytest.mark.parametrize("causal", [True, False])
def test_phone_encoder_learns_a_vowel_from_a_hiss(data, tmp_path, causal):
    settings = {"batch_size": 2, "causal": causal, "learning_rate": 0.01}
    parts = train(
        "diffworld-phones", data, tmp_path / "out", steps=50, settings=settings
    ).components
    mfcc = parts["mfcc"](zoo.read_audio(data / "valid/low/a.wav").samples[None])
    found = parts["phones"](mfcc, zoo.Call())["phones"][0].argmax(dim=-1)
    assert [PHONES[found[frame]] for frame in (35, 90)] == ["AA", "S"]


def test_phones_need_labels(take, tmp_path):
    with pytest.raises(zoo.ZooError, match=r"phones\.tsv"):
        train("diffworld-phones", take.parent, tmp_path / "out", steps=1)
