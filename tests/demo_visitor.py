"""What a user does in the page of `zoo demo`, for tests in a browser."""

import re

import soundfile
from playwright.sync_api import expect

# A model's first run may compile its loops.
PATIENCE_MS = 180_000
# Listens in on all that the player sends to each ear.
_TAP = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target, ...rest) {
  if (target instanceof AudioDestinationNode && this.context instanceof AudioContext) {
    const split = connect.call(this, new ChannelSplitterNode(this.context));
    window.ears = [0, 1].map((ear) => connect.call(split, new AnalyserNode(this.context), ear));
  }
  return connect.call(this, target, ...rest);
};
window.playsAt = (levels_db) => window.ears?.every((ear, index) => {
  const samples = new Float32Array(2048), wanted_db = levels_db[index] ?? levels_db[0];
  ear.getFloatTimeDomainData(samples);
  const power = samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length;
  return wanted_db === null ? power == 0 : Math.abs(10 * Math.log10(power) - wanted_db) < 0.5;
});
"""
_DRAG = """(place, [bytes, name, type]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name, { type }));
  place.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
_IS_ON_SCREEN = """(selector) => {
  const box = document.querySelector(selector)?.getBoundingClientRect();
  return box?.height > 0 && box.top >= 0 && box.bottom <= innerHeight;
}"""
_AUDIO = "() => {{ const audio = document.querySelector('#player audio'); return {} }}"


class Visitor:
    def __init__(self, page, address):
        self.page, self.player = page, page.locator("#player")
        self.title, self._runs = page.locator("#player h3"), 0
        page.set_default_timeout(PATIENCE_MS)
        page.add_init_script(_TAP)
        page.goto(address)
        expect(page.locator("#run")).to_be_visible()

    def drop(self, field, path):
        place = self.page.locator(f"#{field}")
        if place.get_by_label("Clear").count():
            place.get_by_label("Clear").click()
        place.locator("input[type=file]").set_input_files(path)
        expect(place.get_by_label("Clear")).to_be_visible()

    def drag(self, field, path, media_type):
        place = self.page.locator(f"#{field} .upload-container")
        place.evaluate(_DRAG, [list(path.read_bytes()), path.name, media_type])

    def sees_settings(self, heading):
        expect(self.page.locator("#heading b")).to_have_text(re.compile(f"^{heading}"))
        expect(self.page.locator("#run")).to_be_visible()

    def pick(self, job):
        self.page.locator("#job").get_by_label(job, exact=True).check()
        self.sees_settings(rf"{job}( \(|$)")

    def set(self, slider, value):
        self.page.get_by_label(f"number input for {slider}").fill(str(value))

    def choose(self, menu, entry):
        self.page.get_by_label(menu, exact=True).click()
        self.page.get_by_role("option", name=entry, exact=True).click()

    def run(self):
        self._runs += 1
        self.page.locator("#run").click()
        expect(self.title).to_contain_text(f"{self._runs}. ")

    def glimpses(self, selector):
        """It looks at every frame, so it sees what shows only briefly."""
        self.page.wait_for_function(_IS_ON_SCREEN, arg=selector)

    def problem(self):
        self.page.locator("#run").click()
        return self.page.get_by_label("Problem").input_value()

    def download(self, part):
        with self.page.expect_download() as download:
            self.page.get_by_text(f"Download the {part}").click()
        return download.value

    def sound(self, part="output"):
        download = self.download(part)
        return download.suggested_filename, soundfile.read(download.path(), dtype="float32")[0]

    def result(self):
        self.run()
        return self.sound()[1]

    def audio(self, expression):
        return self.page.evaluate(_AUDIO.format(expression))

    def waits_for(self, condition):
        self.page.wait_for_function(_AUDIO.format(condition))

    def play(self):
        self.audio("audio.play()")

    def hears(self, *levels_db):
        """In both ears, or in the left and the right. None is silence."""
        self.page.wait_for_function("levels => playsAt(levels)", arg=[*levels_db])
