"""The site, the cards' figures and the listening page are those of the code and the weights."""

import json
import re
import subprocess
import sys

import figures
import listen
import pytest
import soundfile
import write_cards
import yaml
from author_surface import MODULES, PLUGIN_APIS, public_names
from environments import ROOT
from shipped import SHIPPED
from signals import share_in_tune, vowel
from tables import planned_runs

import zoo

MODELS = figures.shipped_models()


def test_site_builds_with_no_warning_and_describes_the_whole_public_surface(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    for module in (*MODULES, *PLUGIN_APIS):
        page = (tmp_path / f"docs/api/{module}.html").read_text("utf-8")
        headings = set(re.findall(r'<h\d id="[\w.]*?(\w+)"', page))
        # Constants that one line assigns together get no heading, and docstrings name them.
        assert set(public_names(module)) <= {*headings, *re.findall(r"\b[A-Z]{4,}\b", page)}
    players = re.findall(
        r'<audio .*?src="(.*?)"', (tmp_path / "docs/listen.html").read_text("utf-8")
    )
    assert len(players) > 2 * len(MODELS)
    assert all((tmp_path / "docs" / source).exists() for source in players)


def test_every_model_has_a_card_with_figures_and_a_place_on_the_listening_page():
    assert set(SHIPPED) <= set(MODELS)
    assert set(listen.SHOWINGS) == set(MODELS)
    assert all(map(planned_runs, MODELS))


@pytest.mark.parametrize("model", MODELS)
def test_figures_and_samples_are_of_the_shipped_weights(model):
    shipped = figures.fingerprint(MODELS[model])
    assert figures.read_figures()[model]["fingerprint"] == shipped, "run scripts/measure.py"
    heard = json.loads((listen.MANUAL / listen.RECORD).read_text())
    assert heard[model] == shipped, "run scripts/listen.py"


@pytest.mark.parametrize("card", write_cards.all_cards(), ids=lambda card: card.parent.name)
def test_rest_of_the_card_was_checked_against_the_shipped_weights(card):
    line = f"<!-- weights: {figures.fingerprint(card.parent)} -->"
    assert card.read_text("utf-8").splitlines()[-1] == line, "check the card, then end it so"


def test_fingerprint_follows_the_weights_and_the_settings_but_not_the_card(toy_folder):
    seen = [figures.fingerprint(toy_folder)]
    (toy_folder / "README.md").write_text("Another card.")
    assert figures.fingerprint(toy_folder) == seen[0]
    model = zoo.load(toy_folder)
    model.components["gain"].gain.add_(1e-3)
    zoo.save(model, toy_folder)
    seen.append(figures.fingerprint(toy_folder))
    config = toy_folder / "config.json"
    config.write_text(config.read_text().replace('"initial": 0.5', '"initial": 0.6'))
    assert len({*seen, figures.fingerprint(toy_folder)}) == 3


@pytest.mark.parametrize("page", write_cards.pages(), ids=lambda page: str(page.relative_to(ROOT)))
def test_marked_blocks_are_as_the_script_writes_them(page):
    text = page.read_text("utf-8")
    assert write_cards.rewritten(text, figures.read_figures()) == text, "run scripts/write_cards.py"
    if "license: cc-by-sa-4.0" in text:
        assert re.search(r"<!-- credits: .*\n- \*\*.*<!-- end -->", text, re.DOTALL)


def test_stored_figures_are_what_measuring_gives(corpus, tmp_path):
    from measure import Bench

    bench, stored = Bench(corpus, tmp_path, tmp_path), figures.read_figures()["dwts"]["runs"]
    for run, measures in planned_runs("dwts"):
        for name, score in bench.scores(run, measures).items():
            assert score == pytest.approx(stored[run.key][name], rel=0.02)


def test_listening_page_is_as_the_script_writes_it_and_its_audio_is_under_3_mb():
    assert (ROOT / "docs/listen.md").read_text("utf-8") == listen.page_text(
        [*MODELS], listen.MANUAL
    )
    audio = [path for path in ROOT.glob("docs/listen/**/*") if path.suffix in (".mp3", ".flac")]
    assert 0 < sum(path.stat().st_size for path in audio) < 3e6


def test_listening_page_is_made_from_any_folder_of_recordings(tmp_path):
    for name in ("my song (1).wav", "speech/a.ogg"):
        zoo.write_audio(tmp_path / "takes" / name, zoo.Audio(vowel(220, 0.6), 24_000))
    page = listen.make_page(["diffworld"], tmp_path / "takes", tmp_path / "out")
    assert "synthetic" not in (html := page.read_text("utf-8"))
    assert all((page.parent / source).exists() for source in re.findall(r'src="(.*?)"', html))
    for stem, hz in {"my-song-1": 220 * 2 ** (3 / 12), "speech-a": 220}.items():
        assert f'src="listen/diffworld-{stem}.mp3"' in html
        samples, _ = soundfile.read(page.parent / f"listen/diffworld-{stem}.mp3", dtype="float32")
        assert share_in_tune(samples, hz) > 0.9


def test_citation_has_this_version_and_the_papers_of_the_readme():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == zoo.__version__
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    assert [paper["title"] in readme for paper in citation["references"]] == [True] * 5
