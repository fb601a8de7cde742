import pytest
from zoo_toy.parts import toy_model

import zoo
from zoo.store.card_pictures import picture_names
from zoo.store.cards import card_metadata, visible_text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("own_card", ["", "# Another"])
def test_saving_keeps_the_card_that_is_in_the_folder(toy_folder, own_card, encoding, caplog):
    (toy_folder / "README.md").write_text("Sung by Zoë", encoding)
    model = toy_model(0.25)
    model.card = own_card
    zoo.save(model, toy_folder)
    assert (toy_folder / "README.md").read_text(encoding) == "Sung by Zoë"
    assert ("README.md is kept" in caplog.text) == bool(own_card)


def test_card_that_was_edited_on_disk_since_loading_is_kept(toy_folder):
    model = zoo.load(toy_folder)
    (toy_folder / "README.md").write_text("Credits")
    zoo.save(model, toy_folder)
    assert zoo.load(toy_folder).card == "Credits"


def test_edits_of_the_loaded_card_are_saved(toy_folder):
    model = zoo.load(toy_folder)
    for line in ("Credits", "More credits"):
        model.card += line
        zoo.save(model, toy_folder)
        assert zoo.load(toy_folder).card == model.card


def test_placeholder_gives_way_to_a_real_card(tmp_path):
    bare = toy_model()
    bare.card = ""
    zoo.save(bare, tmp_path)
    zoo.save(toy_model(), tmp_path)
    assert zoo.load(tmp_path).card == toy_model().card


def test_saved_copy_has_the_pictures_of_its_card(toy_folder, tmp_path):
    (toy_folder / "README.md").write_text("![](loss.png)")
    (toy_folder / "loss.png").write_text("a curve")
    zoo.save(zoo.load(toy_folder), tmp_path / "copy")
    assert (tmp_path / "copy/loss.png").read_text() == "a curve"


@pytest.mark.parametrize(
    ("card", "names"),
    [
        ('![a](./a.png "title") ![b](b/c.JPG?raw=true)', ["a.png", "b/c.JPG"]),
        ("![](<a b.png>) ![](c%20d.svg) ![](e(1).png)", ["a b.png", "c d.svg", "e(1).png"]),
        ("![a][one]\n\n[one]: a.webp", ["a.webp"]),
        ("<img width=3 src=\"a b.gif\"><img SRC='c.png'>", ["a b.gif", "c.png"]),
        ("![](/a.png) ![](b/../../c.png) ![](%2e%2e/d.png) ![](https://example.org/e.png)", []),
        ("![](training/checkpoint.safetensors) [me](take.wav) <!-- ![](a.png) -->", []),
    ],
)
def test_pictures_are_those_that_the_card_shows_from_its_own_folder(card, names):
    assert picture_names(card) == names


def test_comments_that_never_close_stay_as_text():
    # Long enough that a search from each of them would not end.
    unclosed = "<!--" * 1_000_000
    assert visible_text(f"a<!-- b -->c{unclosed}") == f"ac{unclosed}"


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        ("a: " + "[" * 5000, "32 levels"),
        ("a:\n" + "- " * 5000, "32 levels"),
        (
            "a0: &a0 {b: 1}\n"
            + "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(60)),
            "50,000 values",
        ),
        ("a: " + "b" * 300_000, "characters"),
        ("a: !!bool maybe", "not valid YAML"),
        ("a: !!timestamp soon", "not valid YAML"),
    ],
    ids=lambda text: text[:16],
)
def test_metadata_past_a_limit_or_malformed_is_refused(metadata, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        card_metadata(f"---\n{metadata}\n---\n")
