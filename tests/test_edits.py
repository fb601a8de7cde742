"""Tuning, melodies, harmonies and tempo, in every model that has a pitch."""

import functools
import logging
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import signal
from scores import NOTE_SECONDS, RATE, heard_notes, sung_score, write_score
from shipped import SHIPPED
from signals import level_db, noise

import zoo
from zoo.chain.edits import render
from zoo.chain.edits.contour import contour_of
from zoo_conformance.signals import reference_file

# In A minor, with the second note in tune.
SUNG = [57.3, 60.0, 63.65, None, 62.25, 58.7]
WRITTEN = np.array([57, 60, 64, np.nan, 62, 59])
TAKE = sung_score(SUNG)
load = functools.cache(zoo.load)
EDITORS = ["mbexwn-44k", "diffworld"]


def assert_sings(audio, wanted, cents=10, tempo=1):
    is_note = ~np.isnan(wanted := np.array(wanted, float))
    assert heard_notes(audio, tempo)[0][is_note] == pytest.approx(wanted[is_note], abs=cents / 100)


def middle_of(audio, note):
    return audio.samples[round((note * NOTE_SECONDS + 0.12) * RATE) :][: round(0.36 * RATE)]


@pytest.mark.parametrize("name", SHIPPED)
def test_every_model_with_a_pitch_tunes_and_sings_a_melody_at_another_tempo(name, tmp_path):
    model = zoo.load(name)
    assert ("key" in model.options) == ("pitch_shift" in model.options)
    if "key" not in model.options:
        with pytest.raises(zoo.ZooError, match="no option 'key'"):
            model(TAKE, key="A minor")
        return
    reference = model.options.get("reference")
    given = {"reference": reference_file()} if reference and reference.required else {}
    take = zoo.Audio(TAKE.samples[: round(3 * NOTE_SECONDS * RATE)], RATE)
    assert_sings(model(take, key="A minor", pitch_shift=0, **given), WRITTEN[:3])
    made = model(take, f0=write_score(tmp_path / "a.mid", [62, 59, 60]), tempo=1.25, **given)
    assert len(made.samples) == round(len(take.samples) / 1.25)
    assert_sings(made, [62, 59, 60], 15, tempo=1.25)


@pytest.mark.parametrize("name", EDITORS)
def test_tuning_keeps_the_vibrato_and_hard_tuning_flattens_it(name):
    natural, hard = (load(name)(TAKE, key="Am", retune_ms=ms) for ms in (None, 0))
    assert np.nanmin(heard_notes(natural)[1] / heard_notes(TAKE)[1]) > 0.9
    assert np.nanmax(heard_notes(hard)[1]) < 8
    assert_sings(natural, WRITTEN, 5)
    assert_sings(hard, WRITTEN, 5)


def test_a_slow_retune_passes_vibrato_as_a_high_pass_filter_would():
    made = load("diffworld")(TAKE, key="Am", retune_ms=30)
    corner = 2 * np.pi * 5.5 * 0.030
    assert np.nanmean(heard_notes(made)[1]) == pytest.approx(
        40 * corner / np.hypot(1, corner), abs=4
    )


def test_tune_amount_goes_part_of_the_way():
    made = load("diffworld")(TAKE, key="A minor", tune_amount=0.5)
    assert_sings(made, (np.array(SUNG, float) + WRITTEN) / 2, 5)


@pytest.mark.parametrize("name", EDITORS)
def test_what_needs_no_correction_is_the_recording_itself(name):
    made = load(name)(TAKE, key="A minor", seed=3)
    for note in (1, 3):
        assert torch.equal(middle_of(made, note), middle_of(TAKE, note))
    in_tune = sung_score([57, 60, None, 64])
    assert torch.equal(load(name)(in_tune, key="A minor").samples, in_tune.samples)
    assert torch.equal(load(name)(TAKE, key="A minor", tune_amount=0).samples, TAKE.samples)


def test_another_option_that_changes_the_sound_reaches_the_notes_that_are_in_tune():
    made = load("diffworld")(TAKE, key="A minor", formant_shift=3)
    assert not torch.equal(middle_of(made, 1), middle_of(TAKE, 1))


@pytest.mark.parametrize("name", EDITORS)
def test_joins_inside_a_legato_phrase_neither_click_nor_dip(name):
    take = sung_score([57, 59.3, 60, 61.7, 60, 59.3, 57], vibrato_cents=0)
    made = load(name)(take, key="A minor")

    def levels_db(audio, band_hz):
        kept = signal.sosfiltfilt(
            signal.butter(4, band_hz, "band", fs=RATE, output="sos"), audio.samples
        )
        power = np.convolve(kept**2, np.hanning(480), "valid")[RATE // 5 : -RATE // 5]
        return 10 * np.log10(power)

    assert abs(levels_db(made, (100, 1500)) - levels_db(take, (100, 1500))).max() < 2
    # A click would rise above the top band of the take and of the model's unbroken output.
    top_db = [
        levels_db(own, (9000, 11_000)).max()
        for own in (take, load(name)(take, pitch_shift=-0.3), made)
    ]
    assert top_db[2] < max(top_db[:2]) + 1


def test_auto_finds_the_key_and_the_reference_pitch_and_tells_them(caplog):
    notes = np.array([62, 66, 69, 67, 64, 61, 62, 71, 69, 62])
    take = sung_score(list(notes - 0.32 + 0.15 * (-1) ** np.arange(10)))
    with caplog.at_level(logging.INFO, "zoo.key"):
        made = load("diffworld")(take, key="auto")
    assert "D major" in caplog.text
    assert float(caplog.text.split()[-2]) == pytest.approx(432, abs=1)
    assert_sings(made, notes - 0.32, 6)


def test_the_key_is_the_one_that_is_heard_after_a_shift():
    assert_sings(load("diffworld")(TAKE, key="B minor", pitch_shift=2), WRITTEN + 2, 5)


@pytest.mark.parametrize("name", EDITORS)
def test_a_melody_keeps_the_takes_vibrato_and_leaves_what_it_does_not_cover(name, tmp_path):
    path = write_score(tmp_path / "melody", [64, 64, 55, 70], late_seconds=0.04)
    made = load(name)(TAKE, f0=path)
    assert_sings(made, [64, 64, 55, None, *SUNG[4:]])
    assert heard_notes(made)[1][:3] == pytest.approx([40] * 3, abs=6)
    assert torch.equal(middle_of(made, 5), middle_of(TAKE, 5))


def test_a_melody_is_sung_in_its_octave_though_the_take_is_tracked_in_another(
    monkeypatch, tmp_path
):
    def an_octave_low(*given):
        contour = contour_of(*given)
        return replace(contour, hz=contour.hz / 2)

    monkeypatch.setattr(render, "contour_of", an_octave_low)
    made = load("diffworld")(TAKE, f0=write_score(tmp_path / "a.mid", [62, 59, 60]))
    assert_sings(made, [62, 59, 60, None, *SUNG[4:]])


def test_an_untouched_take_comes_back_as_a_copy():
    take = sung_score([57])
    load("diffworld")(take, key="A minor").samples.zero_()
    assert take.samples.any()


def test_a_takes_own_melody_does_not_double_its_vibrato(cli, tmp_path):
    zoo.write_audio(take := tmp_path / "take.wav", TAKE)
    assert cli("melody", take, tmp_path / "own.mid").status == 0
    made = load("diffworld")(TAKE, f0=tmp_path / "own.mid", pitch_shift=1)
    assert_sings(made, np.array(SUNG, float) + 1)
    assert np.nanmean(heard_notes(made)[1]) == pytest.approx(40, abs=5)


def test_a_curve_serves_a_model_that_does_not_take_one_itself(tmp_path):
    (tmp_path / "curve.csv").write_text("time,hz\n0,220\n1.8,220\n2.4,330\n3.6,330\n")
    assert_sings(load("diffworld")(TAKE, f0=tmp_path / "curve.csv"), [57, 57, 57, None, 64, 64])
    frames = len(load("diffworld").analyze(TAKE)["f0"])
    assert_sings(load("diffworld")(TAKE, f0=np.full(frames, 220.0)), [57, 57, 57, None, 57, 57])


@pytest.mark.parametrize(
    ("tracks", "late_seconds", "cause"),
    [
        ([[60, 62], [64, 65]], 0, "several notes at once"),
        ([[60, 62]], 30, "starts at 30.0 s"),
        ([[60, 5]], 0, "note 5 at 0.6 s"),
    ],
)
def test_a_melody_that_cannot_be_sung_is_refused(tmp_path, tracks, late_seconds, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        load("diffworld")(
            TAKE, f0=write_score(tmp_path / "a.mid", *tracks, late_seconds=late_seconds)
        )


@pytest.mark.parametrize("name", EDITORS)
def test_harmonies_lie_in_the_key_and_are_mixed_under_the_lead(name):
    stems = load(name).stems(TAKE, key="A minor", harmony=[3, 5, -4])
    assert [*stems] == ["lead", "+3", "+5", "-4"]
    assert_sings(stems["+3"], [60, 64, 67, None, 65, 62])
    assert_sings(stems["+5"], [64, 67, 71, None, 69, 65])
    assert_sings(stems["-4"], [52, 55, 59, None, 57, 53])
    lead, *others = (voice.samples for voice in stems.values())
    mix = load(name)(TAKE, key="A minor", harmony="3, 5, -4")
    assert torch.allclose(mix.samples, lead + 0.6 * sum(others), atol=1e-6)


def test_harmony_alone_leaves_the_lead_as_it_was_sung():
    take = sung_score([60.2, 64, 67, 65, 62, 59, 60])
    stems = load("diffworld").stems(take, harmony=3)
    assert torch.equal(stems["lead"].samples, take.samples)
    assert_sings(stems["+3"], [64.2, 67, 71, 69, 65, 62, 64])


def test_harmonies_of_a_loud_take_do_not_clip():
    loud = zoo.Audio(TAKE.samples * 3.2, RATE)
    assert load("diffworld")(loud, key="Am", harmony="3,5,8").samples.abs().max() < 1.05


def test_every_voice_of_a_converter_gets_the_same_octave():
    stems = load("rtsvc-filter").stems(TAKE, key="A minor", harmony="8", voice="adios")
    lead, upper = (heard_notes(voice)[0] for voice in stems.values())
    assert np.nanmedian(upper - lead) == pytest.approx(12, abs=0.1)


@pytest.mark.parametrize("samples", [np.zeros(1), np.zeros(RATE), noise(100), noise(RATE)])
@pytest.mark.parametrize("name", EDITORS)
def test_a_take_with_no_notes_passes_every_edit(name, samples):
    take = zoo.Audio(samples, RATE)
    assert torch.equal(load(name)(take, key="auto").samples, take.samples)
    made = load(name)(take, key="chromatic", retune_ms=0, harmony=3, tempo=0.5)
    assert len(made.samples) == 2 * len(samples)
    assert level_db(made.samples) < max(level_db(samples) + 6, -80)


def test_each_clip_of_a_batch_gets_its_own_edits():
    model, short = load("diffworld"), zoo.Audio(TAKE.samples[:RATE], RATE)
    options = {"key": ["A minor", None, "C#"], "tempo": [1, 1, 0.5]}
    batch = model(zoo.Audio.from_clips([TAKE, short, short]), **options)
    for row, (clip, made) in enumerate(zip([TAKE, short, short], batch.clips(), strict=True)):
        alone = model(clip, **{name: values[row] for name, values in options.items()})
        assert torch.equal(made.samples, alone.samples)


def test_edits_hold_across_the_chunks_of_a_long_take():
    take = sung_score(SUNG * 8, rate=16_000)
    stems = load("diffworld").stems(take, key="A minor", harmony=8)
    assert_sings(stems["lead"], np.tile(WRITTEN, 8))
    assert_sings(stems["+8"], np.tile(WRITTEN, 8) + 12)


def test_a_gradient_reaches_the_take_through_the_edits():
    samples = TAKE.samples[:RATE].clone().requires_grad_()
    load("mbexwn-44k")(
        zoo.Audio(samples, RATE), key="Am", harmony=3, tempo=1.2, refine=0
    ).samples.square().sum().backward()
    assert samples.grad.isfinite().all()
    assert samples.grad[RATE // 4 : RATE // 3].abs().min() > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"retune_ms": 0}, "need a key"),
        ({"tune_amount": 0.5}, "need a key"),
        ({"a4_hz": 432}, "needs a key"),
        ({"key": "H minor"}, "no key 'H minor'"),
        ({"key": "Am", "pitch_shift": "match"}, "would leave the key"),
        ({"harmony": "0"}, "intervals from 1 to 15"),
        ({"harmony": "3.5"}, "intervals from 1 to 15"),
        ({"tempo": 3}, "from 0.5 to 2"),
        ({"tempo": True}, "tempo must be"),
    ],
)
def test_edits_that_make_no_sense_are_refused(options, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        load("rtsvc-filter")(TAKE, **options)


def test_edits_are_refused_where_there_is_no_whole_take(tmp_path):
    with pytest.raises(zoo.ZooError, match=r"key edits a whole recording.* in a stream"):
        load("rtsvc-filter").stream(RATE, key="Am")
    features = load("mbexwn-44k").analyze(TAKE)
    for options in ({"tempo": 2}, {"f0": write_score(tmp_path / "a.mid", [60])}):
        with pytest.raises(zoo.ZooError, match="on features"):
            load("mbexwn-44k").synthesize(features, **options)
