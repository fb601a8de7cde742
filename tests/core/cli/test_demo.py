import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import av
import numpy as np
import parselmouth
import pytest
import soundfile
from demo_visitor import PATIENCE_MS, Visitor
from loopback_hub import LoopbackHub
from matplotlib import image
from playwright.sync_api import expect, sync_playwright
from signals import level_db, share_in_tune, vowel
from zoo_toy.parts import toy_model

import zoo
from zoo.cli.demo.card_html import card_html
from zoo.cli.demo.jobs import Job, jobs
from zoo.cli.picture import comparison

HOSTILE = """\
<b id=planted>bold</b><script>window.planted = 1</script> [link](x) ![picture](/planted.png)
<img src=/planted.png onerror="window.planted = 1"> [script](javascript:window.planted=1)
${window.planted = 1} {{value}} @children"""
CARD = f"# Toy\n\n{HOSTILE}\n\n| a | b |\n| - | - |\n| 1 | [2](https://example.invalid) |\n"
RATE = 24_000
DETAILED = "Change the voice, and keep the take's own detail"
LIVE = "Change the voice, as it would sound live"


def test_picture_draws_each_pitch_on_its_first_harmonic():
    takes = [zoo.Audio(vowel(hz, 0.6, 16_000), 16_000) for hz in (220, 330)]
    for axes, hz in zip(comparison(*takes).axes, (220, 330), strict=False):
        assert 2 ** np.nanmedian(axes.lines[0].get_ydata()) == pytest.approx(hz, rel=0.01)
        column_db = axes.images[0].get_array()[:, 50]
        rows_hz = 2 ** np.linspace(*axes.images[0].get_extent()[2:], len(column_db))
        assert rows_hz[column_db[rows_hz < 1.5 * hz].argmax()] == pytest.approx(hz, rel=0.02)


def test_run_plots_a_take_but_not_a_folder(cli, toy_folder, take, tmp_path):
    assert (
        cli("run", toy_folder, take, tmp_path / "a.wav", "--plot", tmp_path / "a.png").status == 0
    )
    assert image.imread(tmp_path / "a.png").shape[:2] == (900, 1100)
    assert "is a folder" in cli("run", toy_folder, tmp_path, "out", "--plot", "a.png").error
    assert "End it in .png" in cli("run", toy_folder, take, "b.wav", "--plot", take).error


@pytest.fixture(scope="module")
def hub():
    server = LoopbackHub()
    yield server
    server.stop()


@pytest.fixture(scope="module")
def address(hub, tmp_path_factory):
    """Of one server for all the tests, which has downloaded nothing."""
    folder = tmp_path_factory.mktemp("demo")
    zoo.save(toy_model(0.5), folder / "toy")
    (folder / "toy/README.md").write_text(CARD)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "zoo", "demo", folder / "toy", f"--port={port}"]
    paths = [str(Path(__file__).parents[2] / "site"), os.environ.get("PYTHONPATH")]
    environment = hub.client_environment(os.environ, folder / "hf")
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert f"http://127.0.0.1:{port}/" in server.stdout.readline()
            yield f"http://127.0.0.1:{port}/"
        finally:
            server.send_signal(signal.SIGINT)


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("it needs Chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as driver:
        # A microphone that beeps, and no name that resolves.
        flags = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
        flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        chromium = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield chromium.new_context(viewport={"width": 1366, "height": 657})


@pytest.fixture
def singer(browser, address, tmp_path):
    """A new visit to the page. It must load nothing from elsewhere, and run nothing planted."""
    page = browser.new_page()
    asked, failed = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("requestfailed", lambda request: failed.append(request.failure))
    yield Visitor(page, address)
    page.screenshot(path=tmp_path / "page.png")
    planted = page.evaluate("window.planted")
    page.close()
    assert planted is None
    assert not [url for url in asked if url.endswith("/planted.png")]
    assert not [why for why in failed if "NAME_NOT_RESOLVED" in why]


def written(path, samples, rate=RATE):
    soundfile.write(path, samples, rate, "FLOAT")
    return path


def phrase(pitches, seconds=0.4):
    """Notes by their MIDI numbers, each after a short rest."""
    notes = (vowel(440 * 2 ** ((pitch - 69) / 12), seconds, RATE) for pitch in pitches)
    return np.concatenate([np.pad(note, (RATE // 10, 0)) for note in notes])


def pitches_of(samples, count):
    """In the middle of each of so many equal parts, by Praat."""
    track = parselmouth.Sound(samples.astype(float), RATE).to_pitch()
    times = (np.arange(count) + 0.6) * len(samples) / RATE / count
    return [69 + 12 * np.log2(track.get_value_at_time(time) / 440) for time in times]


def test_page_plays_input_and_output_and_shows_a_card_as_text(singer, take):
    page = singer.page
    assert singer.problem() == "Record or drop a take first."
    page.get_by_role("button", name="About this model").click()
    expect(page.locator("#card h1")).to_have_text("Toy")
    expect(page.locator("#card")).to_contain_text("${window.planted = 1} {{value}} @children")

    singer.drop("input", take)
    samples = soundfile.read(take)[0]
    assert singer.result() == pytest.approx(samples / 2, abs=1e-6)
    expect(page.locator("#picture img")).to_be_visible()
    singer.play()
    for side, gain in (("output", 0.5), ("input", 1), ("output", 0.5)):
        page.get_by_label(f"Hear the {side}").check()
        singer.hears(level_db(gain * samples))
    assert singer.audio("!audio.paused")

    page.get_by_role("button", name="More settings").click()
    singer.set("Hiss rms", 0.1)
    assert level_db(singer.result() - samples / 2) == pytest.approx(-20, abs=0.5)


def test_page_answers_no_other_name_than_this_computers(address):
    with pytest.raises(OSError, match="400"):
        urllib.request.urlopen(urllib.request.Request(address, headers={"Host": "other.invalid"}))


def test_page_takes_a_recording_from_the_microphone(singer):
    page = singer.page
    page.locator("#input").get_by_label("Record audio").click()
    page.get_by_role("button", name="Record", exact=True).click()
    page.wait_for_timeout(1200)
    page.get_by_role("button", name="Stop", exact=True).click()
    expect(page.locator("#input a[download]")).to_be_attached()
    assert len(singer.result()) > 8000


def test_page_converts_to_a_reference_and_names_one_that_is_too_short(singer, take, tmp_path):
    singer.drop("input", take)
    singer.pick(DETAILED)
    singer.page.get_by_label("Speech: match the new voice").check()
    singer.drop("reference", written(tmp_path / "short.wav", vowel(150, 0.5)))
    assert "reference short.wav " in singer.problem()
    singer.drop("reference", written(tmp_path / "long.wav", vowel(150, 4)))
    assert share_in_tune(singer.result(), 150, 8000) > 0.5
    expect(singer.player).to_contain_text(re.compile(r"Match chose a pitch shift of -6\.6"))


@pytest.mark.parametrize("width", [1366, 600])
def test_run_shows_its_outcome_on_a_small_screen(singer, take, width):
    page = singer.page
    page.set_viewport_size({"width": width, "height": 657})
    singer.pick(DETAILED)
    page.get_by_role("button", name="More settings").click()
    page.get_by_label("Seed").scroll_into_view_if_needed()
    singer.problem()
    expect(page.get_by_label("Problem")).to_be_in_viewport(ratio=0.99)
    singer.drop("input", take)
    page.get_by_label("Seed").scroll_into_view_if_needed()
    page.locator("#run").click()
    singer.glimpses("#status progress")
    for part in (page.locator("#player audio"), page.get_by_text("Download the output")):
        expect(part).to_be_in_viewport(ratio=0.99)


def test_reference_and_settings_outlast_a_change_of_job(singer, take, tmp_path):
    page = singer.page
    singer.drop("input", take)
    singer.pick(LIVE)
    singer.drop("reference", written(tmp_path / "ada.wav", vowel(150, 4)))
    page.get_by_label("By semitones").check()
    singer.set("Pitch, in semitones", 3)
    singer.set("Amount of the new voice", 0.8)
    page.get_by_role("button", name="More settings").click()
    page.get_by_label("Seed").fill("7")
    singer.pick("Change the tempo")
    expect(page.locator("#reference")).to_be_hidden()
    singer.run()
    expect(singer.title).to_have_text("1. Change the tempo (mbexwn-44k)")
    for job, ending in ((DETAILED, ""), (LIVE, ", seed 7")):
        singer.pick(job)
        assert share_in_tune(singer.result(), 220 * 2 ** (3 / 12), 8000) > 0.5
        assert singer.title.inner_text().endswith(
            f": reference voice ada.wav, pitch +3, mix 0.8{ending}"
        )


def test_voice_is_off_while_a_reference_overrides_it(singer, take, tmp_path):
    voice = singer.page.get_by_label("Voice", exact=True)
    singer.drop("input", take)
    singer.pick(LIVE)
    singer.drop("reference", written(tmp_path / "ada.wav", vowel(150, 4)))
    expect(voice).to_be_disabled()
    singer.pick(DETAILED)
    expect(voice).to_be_disabled()
    singer.page.locator("#reference").get_by_label("Clear").click()
    expect(voice).to_be_enabled()
    singer.run()
    expect(singer.title).to_contain_text("stock voice pjs")


def test_last_results_are_kept_by_name_until_the_take_changes(singer, take, tmp_path):
    page, kept = singer.page, singer.page.locator("#results label")
    singer.drop("input", take)
    singer.pick("Change the pitch or the formants")
    for semitones in range(2, 8):
        singer.set("Pitch, in semitones", semitones)
        singer.run()
    labels = [
        f"{n - 1}. Change the pitch or the formants (mbexwn-44k): pitch +{n}" for n in range(8)
    ]
    expect(kept).to_have_text(labels[:2:-1])
    for semitones in (7, 4):
        page.locator("#results").get_by_label(labels[semitones]).check()
        expect(singer.title).to_have_text(labels[semitones])
        name, samples = singer.sound()
        assert name == f"take-mbexwn-44k_pitch_+{semitones}.wav"
        assert share_in_tune(samples, 220 * 2 ** (semitones / 12), 8000) > 0.8
    page.screenshot(path=tmp_path / "results.png")
    singer.play()
    singer.drop("input", written(tmp_path / "next.wav", vowel(150, 0.5)))
    for part in (
        singer.title,
        kept.first,
        page.locator("#picture img"),
        page.locator("#player audio"),
    ):
        expect(part).to_be_hidden()
    singer.hears(None)


def test_new_result_is_heard_in_place_of_the_input(singer, take):
    level = level_db(soundfile.read(take)[0])
    singer.drop("input", take)
    singer.run()
    singer.play()
    singer.page.get_by_label("Hear the input").check()
    singer.hears(level)
    singer.run()
    expect(singer.page.get_by_label("Hear the output")).to_be_checked()
    singer.hears(level - 6)


def test_name_of_a_take_stays_text(singer, tmp_path):
    singer.drop("input", written(tmp_path / "Übung #1 ${window.planted=1}.wav", vowel(220, 0.5)))
    singer.run()
    assert re.fullmatch(r"Übung .*planted.*-toy\.wav", singer.sound()[0])


@pytest.mark.parametrize("suffix", ["caf", "webm"])
@pytest.mark.parametrize("way", ["chosen", "dragged"])
def test_page_takes_the_formats_that_it_recommends(singer, tmp_path, suffix, way):
    path, samples = tmp_path / f"take.{suffix}", vowel(220, 0.5, 48_000)
    with av.open(path, "w") as file:
        codec = {"caf": "pcm_s16be", "webm": "libopus"}[suffix]
        track = file.add_stream(codec, 48_000, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None].astype("f4"), "flt", "mono")
        frame.sample_rate = 48_000
        file.mux([*track.encode(frame), *track.encode(None)])
    if way == "chosen":
        with singer.page.expect_file_chooser() as chooser:
            singer.page.locator("#input .upload-container").click()
        assert not chooser.value.element.get_attribute("accept")
        chooser.value.set_files(path)
    else:
        singer.drag("input", path, {"caf": "", "webm": "video/webm"}[suffix])
    expect(singer.page.locator("#input").get_by_label("Clear")).to_be_visible()
    assert level_db(singer.result()) == pytest.approx(level_db(samples) - 6, abs=0.5)


def test_first_download_counts_megabytes_and_a_refusal_speaks_of_no_token(
    singer, hub, take, tmp_path
):
    singer.drop("input", take)
    singer.pick("Change the voice")
    hub.refusal = (403, {})
    problem = singer.problem()
    assert "needs one free download" in problem
    assert "token" not in problem.lower()
    hub.refusal, hub.pause_seconds = None, 3
    hub.publish_whisper(bytes(30_000_000))
    singer.page.locator("#run").click()
    expect(singer.page.get_by_text("this once: 10 of 30 MB")).to_be_in_viewport(ratio=0.99)
    singer.page.screenshot(path=tmp_path / "download.png")
    singer.pick("Change the tempo")  # the work goes on
    expect(singer.page.get_by_label("Problem")).to_have_value(re.compile("is not whisper-base"))


def test_page_tunes_a_take_and_names_the_key_that_it_found(singer, tmp_path):
    page, notes = singer.page, np.array([57, 59, 60, 62, 64, 65, 64, 60, 57])
    errors = np.array([0.2, -0.2, 0, 0.25, -0.25, 0, 0.2, -0.2, 0])
    singer.drop("input", written(tmp_path / "flat.wav", phrase(notes + errors)))
    singer.pick("Tune the take")
    expect(page.locator("#run")).to_be_in_viewport(ratio=0.99)
    expect(page.get_by_label("Scale")).to_be_hidden()
    expect(page.get_by_label("number input for Formants")).to_be_hidden()
    assert pitches_of(singer.result(), 9) == pytest.approx(notes, abs=0.1)
    expect(singer.player).to_contain_text("found the key A minor")

    singer.choose("Key", "Any semitone (chromatic)")
    singer.set("Amount of tuning", 0.5)
    assert pitches_of(singer.result(), 9) == pytest.approx(notes + errors / 2, abs=0.06)

    singer.choose("Key", "E")
    singer.choose("Scale", "minor")
    page.get_by_label("Hard", exact=True).check()
    singer.set("Amount of tuning", 1)
    assert min(abs(pitches_of(singer.result(), 9)[5] - np.array([64, 66]))) < 0.1
    expect(singer.title).to_contain_text("key E minor, hard")


def test_page_adds_harmonies_and_offers_each_voice(singer, tmp_path):
    path = written(tmp_path / "lead.wav", phrase([60.2, 62, 64]))
    singer.drop("input", path)
    singer.pick("Add harmonies")
    singer.choose("Key", "C")
    singer.page.get_by_label("Fifth up").uncheck()
    singer.page.get_by_label("Fourth down").check()
    mix = singer.result()
    voices = [singer.sound(part)[1] for part in ("lead", "third up", "fourth down")]
    assert np.array_equal(voices[0], soundfile.read(path)[0])
    assert pitches_of(voices[1], 3) == pytest.approx([64.2, 65, 67], abs=0.25)
    assert pitches_of(voices[2], 3) == pytest.approx([55.2, 57, 59], abs=0.25)
    whole = zoo.load("mbexwn-44k")(
        zoo.read_audio(path), key="C major", tune_amount=0, harmony="3,-4"
    )
    assert mix == pytest.approx(whole.samples.numpy(), abs=1e-3)
    for label in ("Third up", "Fourth down"):
        singer.page.get_by_label(label, exact=True).uncheck()
    assert "needs the voices to add" in singer.problem()


def test_switch_keeps_the_place_in_a_song_of_another_tempo(singer, tmp_path):
    singer.drop("input", written(tmp_path / "fast.wav", samples := phrase([60, 64], 0.9)))
    singer.pick("Change the tempo")
    singer.set("Tempo", 0.5)
    assert len(slow := singer.result()) == 2 * len(samples)
    assert pitches_of(slow, 2) == pytest.approx([60, 64], abs=0.1)
    singer.waits_for("audio.duration == 4")
    singer.audio("audio.currentTime = 3")
    singer.page.get_by_label("Hear the input").check()
    singer.waits_for("audio.duration == 2 && audio.currentTime == 1.5 && audio.paused")
    singer.play()
    singer.page.get_by_label("Hear the output").check()
    singer.waits_for("audio.duration == 4 && !audio.paused")
    singer.hears(level_db(samples[-RATE // 2 :]))


def test_notes_of_one_take_are_a_melody_for_another(singer, tmp_path):
    singer.drop("input", written(tmp_path / "tune.wav", phrase([60, 64, 67])))
    singer.pick("Get the notes as MIDI")
    singer.run()
    expect(singer.player).to_contain_text("Notes found: 3, from C4 to G4")
    singer.page.screenshot(path=tmp_path / "notes.png")
    melody = singer.download("notes as MIDI")
    melody.save_as(path := tmp_path / melody.suggested_filename)
    assert path.name == "tune-notes.mid"

    singer.drop("input", written(tmp_path / "drone.wav", phrase([62, 62, 62])))
    singer.pick("Sing a MIDI melody")
    assert "needs the melody" in singer.problem()
    singer.page.locator("#file-f0 input[type=file]").set_input_files(path)
    expect(singer.page.locator("#file-f0 .filename")).to_be_visible()
    singer.pick("Change the tempo")
    singer.pick("Sing a MIDI melody")
    assert pitches_of(singer.result(), 3) == pytest.approx([60, 64, 67], abs=0.15)
    expect(singer.title).to_contain_text("melody tune-notes.mid")


def test_stereo_is_kept_in_the_download_and_the_player(singer, tmp_path):
    channels = vowel(220, 0.5, 8000)[:, None] * [1, 0.25]
    singer.drop("input", written(tmp_path / "left.wav", channels, 8000))
    assert singer.result().ndim == 1
    singer.page.get_by_label("Keep stereo").check()
    assert singer.result() == pytest.approx(channels / 2, abs=1e-4)
    singer.play()
    singer.hears(*(level_db(own / 2) for own in channels.T))
    singer.page.get_by_label("Hear the input").check()
    singer.hears(*map(level_db, channels.T))


def test_any_model_can_be_picked_by_name(singer, take):
    singer.drop("input", take)
    singer.page.get_by_role("button", name="Or pick any model by name").click()
    singer.choose("Model", "diffworld")
    singer.sees_settings("Run a model")
    singer.run()
    expect(singer.title).to_have_text("1. Run a model (diffworld)")


def test_card_keeps_its_layout_and_its_web_links_and_nothing_else():
    html = card_html(f"---\nlicense: mit\n---\n<!-- a note -->\n{CARD}")
    tags = set(re.findall(r"<(\w+)", html))
    assert tags == {"h1", "p", "a", "table", "thead", "tbody", "tr", "th", "td"}
    assert re.findall(r'href="(.*?)"', html) == ["https://example.invalid"]
    assert "license" not in html
    assert "a note" not in html


def test_jobs_are_what_the_cards_declare_after_the_users_own(toy_folder):
    (toy_folder / "README.md").write_text("---\n[damaged\n---\n")
    offered = jobs([str(toy_folder)])
    assert next(iter(offered.items())) == ("Try toy", Job("Try toy", str(toy_folder)))
    assert offered["Turn it into a violin"].model == "diffworld-violin"


def test_card_declares_further_jobs_and_ill_formed_ones_are_left_out(toy_folder):
    declared = "zoo_jobs: {Add hiss: {hiss_rms: 0.1}, Odd: [hiss_rms], 3: {}}"
    (toy_folder / "README.md").write_text(f"---\n{declared}\n---\n")
    own = [job for job in jobs([str(toy_folder)]).values() if job.model == str(toy_folder)]
    assert [(job.title, job.settings) for job in own[1:]] == [("Add hiss", {"hiss_rms": 0.1})]


def test_shipped_jobs_name_options_that_their_models_take():
    for job in jobs([]).values():
        for name, start in (job.settings or {}).items():
            option = zoo.load(job.model).options[name]
            assert start is None or option.check(start) == start


def test_options_help_reaches_the_page_as_text():
    from zoo.cli.demo.fields import field_for

    (control,) = field_for(zoo.Option("tilt", float, 1.0, HOSTILE), {}).controls
    assert not set(control.info) & set("<>[]")


def test_gain_slider_is_in_decibels_and_ends_in_silence():
    from zoo.cli.demo.fields import field_for

    field = field_for(zoo.load("diffworld").options["noise_gain"], {})
    (slider,) = field.controls
    assert (slider.minimum, slider.value, slider.maximum) == (-40, 0, 12)
    assert [field.value(level_db) for level_db in (-40, -20, 0)] == pytest.approx([0, 0.1, 1])
