"""The window under Xvfb, worked with the mouse."""

import os
import shutil
import subprocess
import time

import pytest
from signals import error_db, vowel

import zoo

RATE = 24_000
# Of `daw/plugin/layout.hpp`.
OPEN, BYPASS, THIRD_VOICE, MATCH = (412, 27), (526, 27), (412, 71), (298, 143)
QUARTER_OF_MIX, OCTAVE_UP = (130 + 84, 239), (130 + 210, 175)


@pytest.fixture(scope="module")
def display(build):
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x1000x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


class Window:
    def __init__(self, host, display):
        self.host, self.display, self.zoom = host, display, 1
        host.ask("show", 1)
        self.number = self.find("^rtsvc-filter")

    def xdotool(self, *words):
        command, environment = ["xdotool", *map(str, words)], os.environ | {"DISPLAY": self.display}
        done = subprocess.run(command, env=environment, capture_output=True, check=False)
        self.idle()
        return done.stdout.decode().strip()

    def idle(self):
        self.host.ask("idle")
        # The window's changes reach the plug-in with the next block.
        self.host.play([0.0])

    def until(self, is_done):
        deadline = time.monotonic() + 30
        while not (found := is_done()):
            assert time.monotonic() < deadline, self.host.parameters()
            self.idle()
        return found

    def find(self, title):
        return self.until(lambda: self.xdotool("search", "--onlyvisible", "--name", title))

    def click(self, place, button=1, **wanted):
        x, y = (self.zoom * value for value in place)
        self.xdotool("mousemove", "--window", self.number, x, y, "click", button)
        self.wait_for(**wanted)

    def wait_for(self, **wanted):
        self.until(lambda: all(self.host.parameters()[name][0] == wanted[name] for name in wanted))


def test_controls_set_their_parameters_at_any_size(display, clap):
    window = Window(clap(RATE, DISPLAY=display), display)
    window.click(THIRD_VOICE, voice=2)
    window.click(MATCH, pitch_mode=1)
    window.click(QUARTER_OF_MIX, mix=0.25)
    window.xdotool("windowsize", "--sync", window.number, 1200, 840)
    window.zoom = 2
    window.click(OCTAVE_UP, pitch_mode=2, pitch_shift=12)
    window.click(QUARTER_OF_MIX, button=3, mix=1)
    window.click(BYPASS, bypass=1)


def test_button_opens_a_voice_that_the_project_then_keeps(display, clap, own_voice, tmp_path):
    folder = shutil.copytree(own_voice, tmp_path / "mine")
    window = Window(clap(RATE, folder=folder, DISPLAY=display), display)
    window.click(OPEN)
    dialog = window.find("^Open a voice")
    window.xdotool("mousemove", "--window", dialog, 5, 5, "key", "Down", "Return")
    window.wait_for(voice=4)
    shutil.rmtree(folder)

    restored, samples = clap(RATE), vowel(350, 0.5)
    restored.load(window.host.save())
    assert error_db(restored.play(samples), zoo.load(own_voice).stream(RATE).process(samples)) < -60
