"""Doing a job on a take, and writing what the page shows of it."""

import functools
import logging
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import zoo
from zoo.base.errors import ZooError
from zoo.chain.edits.harmony import LEAD, mix_of
from zoo.chain.edits.keys import note_name
from zoo.chain.edits.transcription import write_curve, write_midi
from zoo.cli.demo.jobs import Job
from zoo.cli.demo.listening import Side, write_sides
from zoo.cli.demo.status import Report
from zoo.cli.demo.wording import interval_name, settings_in_words
from zoo.cli.picture import comparison, write_figure
from zoo.store.download_progress import watching_downloads

load = functools.lru_cache(maxsize=3)(zoo.load)
WORKING = "Working. A model's very first run can take a minute or two."
_NOTE_FILES = ("notes.mid", "pitch.csv")
_CHOICE_LOGS = ("zoo.pitch_shift", "zoo.key")
# In UTF-8, both parts of a name together stay under the 255 bytes that file systems allow.
_MAX_NAME_BYTES = 100


@dataclass(frozen=True)
class Request:
    """What a press of Run asks for."""

    take: str
    job: Job
    options: Mapping[str, Any] = field(hash=False)  # Gradio hashes what a page keeps
    keeps_stereo: bool


@dataclass
class Result:
    """What came of a request. All its files lie in `folder`."""

    take: str
    label: str
    folder: Path
    remarks: list[str] = field(default_factory=list)
    sides: list[Side] = field(default_factory=list)
    downloads: dict[str, Path] = field(default_factory=dict)

    @property
    def picture(self) -> Path:
        """The spectrograms and the pitch."""
        return self.folder / "picture.png"


class _Listener(logging.Handler):
    def __init__(self, remarks: list[str], report: Report) -> None:
        super().__init__()
        self._remarks, self._report = remarks, report

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        self._report(None, text := text[:1].upper() + text[1:])
        if text not in self._remarks:
            self._remarks.append(text)


@contextmanager
def _listening(remarks: list[str], report: Report) -> Iterator[None]:
    """Gather the warnings, and what `auto` and `match` chose. The page does one job at a time."""

    def downloading(repository: str, done_mb: float, total_mb: float) -> None:
        text = f"Downloading {repository}, this once: {done_mb:.0f} of {total_mb:.0f} MB"
        report(*((done_mb / total_mb, text) if done_mb < total_mb else (None, WORKING)))

    listener, choices = _Listener(remarks, report), [*map(logging.getLogger, _CHOICE_LOGS)]
    logs = [logging.getLogger("zoo"), *choices]
    for log in choices:
        log.setLevel(logging.INFO)
        log.propagate = False  # the terminal would print them as warnings
    for log in logs:
        log.addHandler(listener)
    try:
        with watching_downloads(downloading):
            yield
    finally:
        for log in logs:
            log.removeHandler(listener)


def _file_name(take: str, words: list[str]) -> str:
    """The take's name, then what was done to it."""
    done = re.sub(r"[^\w#+.-]+", "_", " ".join(words)).strip("_.").lower()
    parts = (part.encode()[:_MAX_NAME_BYTES] for part in (Path(take).stem, done))
    return "-".join(part.decode(errors="ignore") for part in parts)


def _write_notes(request: Request, result: Result) -> None:
    take = zoo.read_audio(request.take)
    if not (keys := [round(note.pitch) for note in zoo.notes(take)]):
        raise ZooError(f"no sung notes were found in {request.take}.")
    lowest, highest = note_name(min(keys)), note_name(max(keys))
    result.remarks.append(f"Notes found: {len(keys)}, from {lowest} to {highest}.")
    midi, curve = (result.folder / _file_name(request.take, [end]) for end in _NOTE_FILES)
    write_midi(midi, take)
    write_curve(curve, take)
    result.downloads = {"notes as MIDI": midi, "pitch as a curve": curve}
    result.sides = write_sides([take], result.folder)
    write_figure(result.picture, comparison(take, take))


def _write_sound(request: Request, name: str, result: Result) -> None:
    model = load(name)
    take = zoo.read_audio(request.take, "keep" if request.keeps_stereo else "mono")
    stems = model.stems(take, **request.options)
    made = mix_of(stems)
    settings = settings_in_words(model.options, request.options)
    settings += ["stereo"] if take.channel_count > 1 else []
    result.label += f" ({Path(name).name})" + (f": {', '.join(settings)}" if settings else "")
    stem = _file_name(request.take, [Path(name).name, *settings])
    sounds = {"output": (stem, made)}
    for voice, alone in stems.items() if len(stems) > 1 else ():
        part = voice if voice == LEAD else interval_name(voice)
        sounds[part] = (f"{stem}-only_{part.replace(' ', '_')}", alone)
    for part, (own_stem, sound) in sounds.items():
        result.downloads[part] = result.folder / f"{own_stem}.wav"
        zoo.write_audio(result.downloads[part], sound, take.bit_depth)
    result.sides = write_sides([take, made], result.folder)
    write_figure(result.picture, comparison(take, made, stems))


def carry_out(request: Request, number: int, folder: Path, report: Report) -> Result:
    """The `number`th result, in a folder of its own under `folder`."""
    label = f"{number}. {request.job.title}"
    result = Result(request.take, label, Path(tempfile.mkdtemp(dir=folder)))
    try:
        with _listening(result.remarks, report):
            if request.job.model is None:
                _write_notes(request, result)
            else:
                _write_sound(request, request.job.model, result)
    except BaseException:
        shutil.rmtree(result.folder)
        raise
    return result
