from dataclasses import dataclass

import numpy as np
import pytest
import soundfile
import torch
from signals import error_db, noise, share_in_tune, vowel

import zoo
from zoo.chain import chunking
from zoo.store.migrations import StoredRun, migrate_run
from zoo.store.registry import registry
from zoo.training import train
from zoo_diffworld.networks.phone_encoder import PHONES, PhoneEncoder, PhoneEncoderConfig
from zoo_diffworld.paper.temporal_postnet import TemporalPostnet

SMALL = {"batch_size": 2}
# The settings of `diffworld-svc` when it trained either chain.
BOTH_CHAINS = {
    "chain": "filter",
    "phones_from": "diffworld-svc",
    "rooms": "",
    "train_predictor": False,
    "feature_share": 0.85,
    "audio_share": 0.15,
    "batch_size": 4,
    "taught_size": 12,
}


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


@pytest.fixture(autouse=True)
def _short_validation(monkeypatch):
    """It would take longer than these runs' steps."""
    monkeypatch.setattr("zoo.training.validation._BATCHES", 2)
    monkeypatch.setattr("zoo.training.validation._EXAMPLES", 1)


def validation(model):
    return model.history[-1]["validation"]


@pytest.mark.parametrize(
    ("recipe", "loss", "own"),
    [("diffworld-svc-paper", "features", {"audio_share": 0}), ("diffworld-svc", "shape", {})],
)
def test_conversion_learns_its_voices_from_folders_and_their_registers(
    data, tmp_path, recipe, loss, own
):
    settings = {"batch_size": 3, "learning_rate": 5e-4, **own}
    early, late = (
        train(recipe, data, tmp_path / str(steps), steps=steps, settings=settings)
        for steps in (1, 20)
    )
    assert validation(late)[loss] < validation(early)[loss]
    audio = zoo.Audio(vowel(220, 0.5), 24_000)
    for voice, f0_hz in (("low", 110), ("høy stemme", 440)):
        assert share_in_tune(late(audio, voice=voice).samples, f0_hz) > 0.9


@pytest.mark.parametrize(
    ("name", "own"), [("diffworld-svc", {}), ("diffworld-svc-paper", {"audio_share": 0})]
)
def test_fine_tuning_offers_the_new_voice_and_resumes(loaded, data, tmp_path, name, own):
    settings = {**SMALL, "voices": ["low"], **own}
    train(name, data, tmp_path / "out", steps=1, settings=settings, fine_tune_from=name)
    model, base = train(name, data, tmp_path / "out", steps=2), loaded(name)
    assert model.options["voice"].words == ("low",)
    assert model.history[-1]["stage_steps"] == {"features": 2}
    assert model.history[:-1] == base.history
    assert list(model.components) == [label for label in base.components if label != "restorer"]


@pytest.mark.parametrize(
    ("recipe", "base"),
    [("diffworld-svc", "diffworld-svc-paper"), ("diffworld-svc-paper", "diffworld-svc")],
)
def test_a_base_of_the_other_chain_is_refused(data, tmp_path, recipe, base):
    with pytest.raises(zoo.ZooError, match=f"cannot fine-tune {base}: its components differ"):
        train(recipe, data, tmp_path / "out", steps=1, fine_tune_from=base)


def test_the_tracker_is_fine_tuned_from_a_model_that_has_it(loaded, data, tmp_path):
    settings = {**SMALL, "learning_rate": 1e-5}
    tuned = train(
        "diffworld-pitch",
        data,
        tmp_path / "out",
        steps=2,
        settings=settings,
        fine_tune_from="diffworld",
    )
    before, after = (
        model.components["pitch"].network.expand.weight for model in (loaded("diffworld"), tuned)
    )
    assert -200 < error_db(after, before) < -40
    assert tuned.history[:-1] == loaded("diffworld").history


@pytest.mark.parametrize(
    ("recipe", "part", "settings", "new_recipe", "new_settings"),
    [
        (
            "svc",
            "retrieval_converter",
            BOTH_CHAINS,
            "svc",
            {"batch_size": 16, "feature_share": 1.0},
        ),
        (
            "svc",
            "conversion_decoder",
            BOTH_CHAINS,
            "svc-paper",
            {"batch_size": 4, "phones_from": "diffworld-svc-paper"},
        ),
        ("svc-oracle", "conversion_decoder", {"taught_size": 12}, "svc-oracle", {}),
        ("postnet", "spectral_postnet", {"postnet": "spectral"}, "postnet", {}),
        ("postnet", "temporal_postnet", {"postnet": "temporal"}, "postnet-paper", {}),
        ("pitch", "neural_pitch", {"causal": False}, "pitch", {}),
        ("pitch", "causal_pitch", {"causal": True}, "causal-pitch", {}),
    ],
)
def test_an_earlier_run_goes_on_under_the_recipe_of_its_chain(
    recipe, part, settings, new_recipe, new_settings
):
    run = StoredRun(f"diffworld-{recipe}", dict(settings), (f"diffworld.{part}",))
    migrate_run(run)
    assert run.recipe == f"diffworld-{new_recipe}"
    config = registry().load("recipe", run.recipe).Config(**run.settings)
    assert {name: getattr(config, name) for name in new_settings} == new_settings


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
        train(f"diffworld-svc{row}", data, tmp_path / f"out{row}", steps=2, settings=settings)
        for row in ("-paper", "-oracle", "-excite")
    )
    assert validation(oracle)["spectrograms"] < validation(plain)["spectrograms"]
    assert validation(excite)["spectrograms"] < validation(plain)["spectrograms"]
    assert "pitch_shift" not in excite.options
    samples = vowel(220, 0.5)
    assert error_db(excite(zoo.Audio(samples, 24_000), mix=0).samples, samples) < -100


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
    assert error_db(chunked, added) < -70


@pytest.mark.parametrize(
    ("recipe", "loss", "settings"),
    [
        ("diffworld-postnet", "bands", {}),
        ("diffworld-pitch", "pitch", {"batch_size": 4}),
        ("diffworld-causal-pitch", "voicing", {"batch_size": 4}),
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
def test_phone_encoder_learns_a_vowel_from_a_hiss(data, tmp_path, monkeypatch, causal):
    @dataclass(frozen=True)
    class Narrow(PhoneEncoderConfig):
        width: int = 64

    monkeypatch.setattr(PhoneEncoder, "Config", Narrow)
    settings = {"batch_size": 2, "causal": causal, "learning_rate": 0.01}
    parts = train(
        "diffworld-phones", data, tmp_path / "out", steps=50, settings=settings
    ).components
    mfcc = parts["mfcc"](zoo.read_audio(data / "valid/low/a.wav").samples[None])
    found = parts["phones"](mfcc, zoo.Call())["phones"][0].argmax(dim=-1)
    assert [PHONES[found[frame]] for frame in (35, 90)] == ["AA", "S"]


def test_the_papers_postnet_trains_on_true_features(data, tmp_path):
    model = train(
        "diffworld-postnet-paper", data, tmp_path / "out", steps=2, settings={"batch_size": 1}
    )
    assert model.part(TemporalPostnet).project.weight.any()


def test_phones_need_labels(take, tmp_path):
    with pytest.raises(zoo.ZooError, match=r"phones\.tsv"):
        train("diffworld-phones", take.parent, tmp_path / "out", steps=1)
