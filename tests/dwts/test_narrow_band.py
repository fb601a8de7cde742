"""Stored models with the setting `full_band`, or from before it."""

import json

import pytest
from scipy import signal
from signals import share_in_tune, vowel

import zoo
from zoo.training import train
from zoo_dwts import chains


def rewrite(folder, full_band):
    """As it was stored. With None, it lacks the setting."""
    config = json.loads((folder / "config.json").read_text())
    for entry in config["components"]:
        if entry["label"] in ("encoder", "decoder", "synth"):
            entry["component"] = entry["component"].replace("narrow_", "")
            entry["settings"] |= {} if full_band is None else {"full_band": full_band}
    (folder / "config.json").write_text(json.dumps(config))


def test_full_band_model_is_the_shipped_chain(tmp_path):
    zoo.save(shipped := zoo.load("dwts"), tmp_path)
    rewrite(tmp_path, True)
    assert [*map(type, zoo.load(tmp_path).modules())] == [*map(type, shipped.modules())]


@pytest.mark.parametrize(("synth", "full_band"), [("wavetables", None), ("additive", False)])
def test_narrow_model_plays_at_24_khz_and_is_not_trained_on(synth, full_band, clip, tmp_path):
    sources, chain = 20 if synth == "wavetables" else 100, chains.analysis()
    del chain["top_band"]
    chain["encoder"] = zoo.component("dwts.narrow_encoder")
    chain["decoder"] = zoo.component("dwts.narrow_decoder", sources=sources)
    chain["accumulator"] = zoo.component("dwts.accumulator")
    chain["synth"] = zoo.component(f"dwts.narrow_{synth}")
    zoo.save(zoo.Model(chain), tmp_path / "old")
    rewrite(tmp_path / "old", full_band)
    made = zoo.load(tmp_path / "old")(zoo.Audio(vowel(220, 0.5, 48_000), 48_000)).samples
    assert share_in_tune(made, 220, 48_000) > 0.9
    hz, density = signal.welch(made, 48_000)
    assert density[hz > 13_000].sum() < 1e-9 * density.sum()
    given = {"fine_tune_from": tmp_path / "old", "settings": {"synth": synth}}
    with pytest.raises(zoo.ZooError, match="cannot fine-tune"):
        train("dwts-oneshot", clip, tmp_path / "new", **given)
