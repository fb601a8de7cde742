"""The real client against a server on loopback, in subprocesses: it reads settings on import."""

import json
import os
import re

import forked
import numpy as np
import pytest
import soundfile
import yaml
from loopback_hub import TOKEN, LoopbackHub, Repository
from zoo_toy.faults import save_faulty
from zoo_toy.parts import toy_model

import zoo
from zoo.store.download_progress import download_bar, watching_downloads


@pytest.fixture
def hub():
    server = LoopbackHub()
    yield server
    server.stop()


@pytest.fixture
def client(hub, tmp_path, child_environment):
    def run(*words, token=None, search_path="", prelude=""):
        kept = hub.client_environment(child_environment, tmp_path / "hf")
        settings = {
            "HF_HUB_DISABLE_PROGRESS_BARS": "1",
            "PYTHONPATH": f"{kept['PYTHONPATH']}{os.pathsep}{search_path}",
            **({"HF_TOKEN": token} if token else {}),
        }
        return forked.run(words, kept | settings, tmp_path, prelude)

    return run


@pytest.fixture
def published(hub, toy_folder):
    """ada/toy, with a gain of a half, and a file that is not the model's."""
    repository = hub.repositories["ada/toy"] = Repository()
    repository.commit(
        {path.name: path.read_bytes() for path in toy_folder.iterdir()} | {"setup.py": b"1 / 0"}
    )
    return repository


def gain_heard(client, reference, take, **settings):
    result = client("run", reference, take, "out.wav", **settings)
    assert result.status == 0, result.err
    return np.std(soundfile.read(take.with_name("out.wav"))[0]) / np.std(soundfile.read(take)[0])


def downloads(hub):
    return {path.rpartition("/")[2] for _, path in hub.requests if "/resolve/" in path}


def test_pushed_model_loads_back_with_its_results_in_the_card(hub, client, toy_folder, take):
    (toy_folder / "training").mkdir()
    (toy_folder / "training/cache.safetensors").write_text("the author's recordings")
    card = (toy_folder / "README.md").read_text()
    pushed = client("push", toy_folder, "ada/toy", "--private", token=TOKEN)
    repository = hub.repositories["ada/toy"]
    assert pushed.out == f"hf://ada/toy@{repository.head}\n"
    assert set(repository.files) == {"README.md", "config.json", "model.safetensors"}
    _, metadata, text = repository.files["README.md"].decode().split("---\n")
    assert yaml.safe_load(metadata)["zoo_conformance"]["checks"]["streaming.delay"].startswith(
        "passed: 39"
    )
    assert (yaml.safe_load(metadata)["license"], text) == ("apache-2.0", card.split("---\n")[2])
    assert (toy_folder / "README.md").read_text() == card
    assert "does not exist or is private" in client("info", "hf://ada/toy").error
    assert gain_heard(client, pushed.out.strip(), take, token=TOKEN) == pytest.approx(0.5)


def test_pictures_of_a_card_go_to_the_hub_and_on_to_another_repository(hub, client, toy_folder):
    (toy_folder / "figures").mkdir()
    for name in ("figures/loss.png", "unshown.png", "../private.png"):
        (toy_folder / name).write_text(name)
    (toy_folder / "link.png").symlink_to("../private.png")
    with (toy_folder / "README.md").open("a") as card:
        card.write("![](figures/loss.png) ![](link.png) ![](../private.png)")
    assert "link.png" in client("push", toy_folder, "ada/toy", token=TOKEN).err
    assert client("push", "hf://ada/toy", "ada/copy", token=TOKEN).status == 0
    for repository in ("ada/toy", "ada/copy"):
        files = hub.repositories[repository].files
        pictures = {name: content for name, content in files.items() if name.endswith(".png")}
        assert pictures == {"figures/loss.png": b"figures/loss.png"}


def test_dry_run_needs_no_token_and_sends_nothing(hub, client, toy_folder):
    result = client("push", toy_folder, "ada/toy", "--dry-run")
    assert (result.status, hub.requests) == (0, [])
    assert "model.safetensors" in result.out


def test_model_that_fails_a_check_is_not_uploaded(hub, client, tmp_path):
    result = client("push", save_faulty("hums", tmp_path / "hums"), "ada/toy", token=TOKEN)
    assert (result.status, hub.requests) == (1, [])
    assert "behaviour.silence" in result.out


def test_push_with_no_token_or_the_wrong_one_says_how_to_log_in(hub, client, toy_folder):
    assert "hf auth login" in client("push", toy_folder, "ada/toy").error
    assert "may not write to bob/toy" in client("push", toy_folder, "bob/toy", token=TOKEN).err
    assert hub.repositories == {}


def test_private_push_to_a_public_repository_is_refused(client, published, toy_folder):
    assert (
        "exists and is public"
        in client("push", toy_folder, "ada/toy", "--private", token=TOKEN).err
    )
    assert len(published.commits) == 1


def test_only_the_model_is_downloaded_and_it_then_loads_with_the_server_down(
    hub, client, published, take
):
    assert gain_heard(client, "hf://ada/toy", take) == pytest.approx(0.5)
    assert downloads(hub) == {"README.md", "config.json", "model.safetensors"}
    hub.stop()
    assert gain_heard(client, "hf://ada/toy", take) == pytest.approx(0.5)
    # The client's pauses between its tries would add up to 23 s.
    impatient = "import os, time; time.sleep = os._exit"
    assert "Load it once online" in client("info", "hf://ada/other", prelude=impatient).error


def test_hub_that_never_answers_counts_as_out_of_reach(hub, client):
    hub.shutdown()  # its socket still takes connections
    assert "Load it once online" in client("info", "hf://ada/toy").error


@pytest.mark.parametrize(
    ("refusal", "causes"),
    [
        (
            (401, {"X-Error-Message": "Invalid credentials in Authorization header"}),
            ["rejects your token"],
        ),
        ((403, {}), ["your token may not read hf://ada/toy"]),
        ((429, {"RateLimit": '"resolvers";r=0;t=41'}), ["waiting 42 s", "Wait some minutes"]),
        ((503, {}), ["status 503"]),
    ],
)
def test_each_refusal_has_its_own_cause(hub, client, refusal, causes):
    hub.refusal = refusal
    sleepless = "import time; time.sleep = lambda seconds: None"
    result = client("info", "hf://ada/toy", token=TOKEN, prelude=sleepless)
    assert all(cause in result.err for cause in causes), result.err


@pytest.mark.parametrize(
    ("status", "token", "cause"),
    [(403, None, "another network"), (401, "expired", "another network"), (429, None, "is busy")],
)
def test_refusal_of_an_encoder_speaks_of_no_account(hub, client, take, status, token, cause):
    hub.refusal = (status, {})
    sleepless = "import time; time.sleep = lambda seconds: None"
    told = client("run", "flow-vc", take, "out.wav", token=token, prelude=sleepless).err
    assert "needs one free download (openai/whisper-base)" in told
    assert cause in told
    assert not re.search("token|login|log in", told, re.IGNORECASE)


def test_refusal_blames_no_token_where_there_is_none(hub, client):
    hub.refusal = (403, {})
    assert "This network may block it" in client("info", "hf://ada/toy").error


def test_encoder_downloads_despite_an_expired_login_and_counts_megabytes(hub, client, take):
    hub.publish_whisper(bytes(30_000_000))
    hub.refuses_tokens, hub.pause_seconds = True, 1.2
    with_bars = "import os; del os.environ['HF_HUB_DISABLE_PROGRESS_BARS']"
    told = client("run", "flow-vc", take, "out.wav", token="expired", prelude=with_bars).err
    assert re.search(r"downloading openai/whisper-base: .* 21 of 30 MB", told)
    assert "model.safetensors is not whisper-base" in told


def test_download_in_two_counts_shows_the_one_that_is_ahead():
    """The client's Xet storage counts what has come apart from what it has written."""
    told = []
    with watching_downloads(lambda *news: told.append(news)):
        bar = download_bar("ada/toy")(total=9_000_000, position=1)
    bar.update_transfer(5_000_000)
    bar.update(2_000_000)
    bar.update(7_000_000)
    bar.close()
    assert told == [("ada/toy", done_mb, 9) for done_mb in (0, 5, 5, 9)]


def test_licence_that_the_hub_does_not_know_leaves_no_empty_repository(hub, client, toy_folder):
    card = toy_folder / "README.md"
    card.write_text(card.read_text().replace("apache-2.0", "Apache 2"))
    assert "`license: other`" in client("push", toy_folder, "ada/toy", token=TOKEN).err
    assert hub.repositories == {}


def test_plugin_model_stays_at_its_pinned_revision(client, published, take, tmp_path):
    record = f"zoo.ModelRecord('pinned', '', 'hf://ada/toy@{published.head}')"
    (tmp_path / "site/pins-1.dist-info").mkdir(parents=True)
    (tmp_path / "site/pins-1.dist-info/METADATA").write_text("Name: pins\nVersion: 1\n")
    (tmp_path / "site/pins-1.dist-info/entry_points.txt").write_text("[zoo]\npins = pins\n")
    (tmp_path / "site/pins.py").write_text(
        f"import zoo\n@zoo.hookimpl\ndef zoo_models(): return [{record}]"
    )
    zoo.save(toy_model(0.25), tmp_path / "newer")
    published.commit({"model.safetensors": (tmp_path / "newer/model.safetensors").read_bytes()})
    assert gain_heard(client, "pinned", take, search_path=tmp_path / "site") == pytest.approx(0.5)
    assert gain_heard(client, "hf://ada/toy", take) == pytest.approx(0.25)


def test_check_takes_a_hub_reference(client, published):
    assert json.loads(client("check", "hf://ada/toy", "--json").out)["passed"]


def test_cut_download_says_so_and_a_second_try_works(hub, client, published, take):
    hub.cut_files.add("model.safetensors")
    assert "was cut off" in client("info", "hf://ada/toy").error
    hub.cut_files.clear()
    assert gain_heard(client, "hf://ada/toy", take) == pytest.approx(0.5)


def test_missing_revision_is_named(client, published):
    assert "hf://ada/toy@v9 has no such revision" in client("info", "hf://ada/toy@v9").error


@pytest.mark.parametrize(
    ("config", "advice"),
    [
        (None, "holds no config.json"),
        ({"model_type": "bert", "auto_map": {"AutoModel": "setup.Model"}}, "is not a zoo model"),
        (
            {"format_version": 1, "components": [{"component": "far.net", "plugin": "far"}]},
            "plugin 'far', which is not installed",
        ),
        (
            {"format_version": 1, "components": [{"component": "setup:Model"}]},
            "no component 'setup:Model'",
        ),
    ],
)
def test_repository_that_cannot_load_costs_only_its_config(hub, client, config, advice):
    files = {"setup.py": b"1 / 0", "model.safetensors": b"large"}
    hub.repositories["ada/odd"] = Repository()
    hub.repositories["ada/odd"].commit(
        files | ({"config.json": json.dumps(config).encode()} if config else {})
    )
    assert advice in client("info", "hf://ada/odd").error
    assert downloads(hub) == {"config.json"}


@pytest.mark.parametrize("reference", ["hf://", "hf://toy", "hf://a/b/c", "hf://a/b@", "hf://../b"])
def test_malformed_reference_is_refused_before_any_request(hub, client, reference):
    assert "is not a Hub reference" in client("info", reference).error
    assert hub.requests == []
