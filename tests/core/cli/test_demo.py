import shutil
import signal
import socket
import subprocess
import sys
import urllib.request

import numpy as np
import pytest
import soundfile
from matplotlib import image
from signals import level_db, vowel

import zoo
from zoo.cli.picture import comparison

HOSTILE = "<b id=planted>bold</b><script>window.planted = 1</script> [link](x)"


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
    assert image.imread(tmp_path / "a.png").shape[:2] == (600, 1100)
    assert "is a folder" in cli("run", toy_folder, tmp_path, "out", "--plot", "a.png").error
    assert "End it in .png" in cli("run", toy_folder, take, "b.wav", "--plot", take).error


@pytest.fixture
def address(toy_folder, child_environment):
    (toy_folder / "README.md").write_text(HOSTILE)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "zoo", "demo", toy_folder, f"--port={port}"]
    with subprocess.Popen(
        command, env=child_environment, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            assert f"http://127.0.0.1:{port}/" in server.stdout.readline()
            yield f"http://127.0.0.1:{port}/"
        finally:
            server.send_signal(signal.SIGINT)


@pytest.mark.skipif(not shutil.which("chromium"), reason="it needs Chromium")
def test_page_in_a_browser(address, take, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as driver:
        # A microphone that beeps, and no name that resolves.
        flags = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
        flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page, tried = browser.new_page(viewport={"width": 1300, "height": 1250}), []
        page.on("requestfailed", lambda request: tried.append((request.url, request.failure)))
        page.goto(address)
        run = page.get_by_role("button", name="Run", exact=True)
        expect(page.get_by_label("Card")).to_have_value(HOSTILE)
        assert page.evaluate("window.planted") is None
        run.click()
        expect(page.get_by_label("Problem")).to_have_value("Upload or record a take first.")

        page.locator("#input input[type=file]").set_input_files(take)
        expect(page.locator("#input a[download]")).to_be_attached()
        page.get_by_label("number input for hiss_rms").fill("0.1")
        run.click()
        expect(page.locator("#picture img")).to_be_visible()
        with page.expect_download() as download:
            page.locator("#output a[download]").click()
        hiss = soundfile.read(download.value.path())[0] - soundfile.read(take)[0] / 2
        assert level_db(hiss) == pytest.approx(-20, abs=0.5)

        page.get_by_label("Model", exact=True).click()
        page.get_by_role("option", name="diffworld", exact=True).click()
        page.get_by_label("number input for pitch_shift").fill("7")
        expect(page.get_by_label("Card")).not_to_have_value(HOSTILE)
        old = page.locator("#picture img").get_attribute("src")
        run.click()
        expect(page.locator("#picture img")).not_to_have_attribute("src", old)
        page.screenshot(path=tmp_path / "page.png")

        page.locator("#input").get_by_label("Clear").click()
        page.get_by_label("Record audio").click()
        page.get_by_role("button", name="Record", exact=True).click()
        page.wait_for_timeout(1200)
        page.get_by_role("button", name="Stop", exact=True).click()
        expect(page.locator("#input a[download]")).to_be_attached()
        old = page.locator("#picture img").get_attribute("src")
        run.click()
        expect(page.locator("#picture img")).not_to_have_attribute("src", old)
    assert not [url for url, why in tried if "NAME_NOT_RESOLVED" in why]

    with pytest.raises(OSError, match="400"):
        urllib.request.urlopen(urllib.request.Request(address, headers={"Host": "other.invalid"}))


def test_options_help_reaches_the_page_as_text():
    from zoo.cli.demo.fields import field_for

    shown = field_for(zoo.Option("gain", float, 1.0, HOSTILE)).info
    assert not set(shown) & set("<>[]")
