"""Make the listening page from the shipped weights.

python scripts/listen.py [MODEL...]
python scripts/listen.py --recordings FOLDER --out FOLDER
"""

import argparse
import json
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from figures import ROOT, fingerprint
from markdown_it import MarkdownIt
from players import with_players

import zoo
from zoo.cli.picture import comparison
from zoo.io.audio_files import find_audio_files
from zoo.io.files import write_text
from zoo.store.folders import find_folder

MANUAL = ROOT / "docs"
RECORD = "listen/fingerprints.json"
"""Of the weights that made each model's samples."""
_REFERENCE = "reference"
_MAX_SECONDS = 30


@dataclass(frozen=True)
class Showing:
    """What a model is heard doing: its options on singing and on speech. None leaves that out."""

    caption: str
    singing: dict[str, Any]
    speech: dict[str, Any] | None


_TO_READER = {"voice": "lj", "pitch_shift": "match"}
SHOWINGS = {
    "flow-vc": Showing("Conversion that generates the voice anew.", {"voice": "pjs"}, _TO_READER),
    "diffworld-svc": Showing(
        "Conversion to a shipped voice, by a filter.", {"voice": "pjs"}, _TO_READER
    ),
    "diffworld-svc-paper": Showing(
        "The paper's conversion, through WORLD.", {"voice": "pjs"}, _TO_READER
    ),
    "diffworld-zeroshot": Showing("Conversion to the reference.", {}, {"pitch_shift": "match"}),
    "rtsvc-filter": Showing("Conversion, as it sounds live.", {"voice": "pjs"}, _TO_READER),
    "rtsvc-filter-paper": Showing("The same, by the paper's design.", {"voice": "pjs"}, None),
    "unsup-wavenet-svc": Showing(
        "Conversion by a WaveNet autoencoder.", {"voice": "pjs:0.7,lj:0.3"}, _TO_READER
    ),
    "mbexwn-44k": Showing("Audio from a full-band mel.", {"pitch_shift": 3}, {}),
    "mbexwn-vo": Showing("Audio from a mel that ends at 8 kHz.", {}, {}),
    "diffworld": Showing("WORLD's analysis and synthesis.", {"pitch_shift": 3}, {}),
    "diffworld-postnet": Showing("WORLD from compressed features.", {}, {}),
    "diffworld-excite": Showing("Moved formants.", {"formant_shift": -2}, {"formant_shift": 3}),
    "diffworld-violin": Showing("A line as a violin.", {}, None),
    "dwts": Showing("Wavetables, which were trained on instruments.", {"pitch_shift": -12}, None),
    "torchaudio-griffinlim": Showing("A baseline with no weights.", {}, {}),
}
_SYNTHETIC = """\
**The inputs are synthetic**, and hold nothing above 12 kHz. The singing is from
`examples/sung_phrase.py`. The speech and the reference are from Piper's public-domain voices
`en_US-john-medium` and `en_US-ljspeech-medium`. Outputs are MP3, and the blue line is the pitch.

To hear real voices, make this page from your recordings, and open `runs/heard/listen.html`. A file
with `speech` in its path is taken for speech, and one named `reference` is the target.

```sh
zoo install --extra demo
python scripts/listen.py --recordings FOLDER --out runs/heard
```
"""


def _copy_inputs(recordings: Path, inputs: Path) -> None:
    """As FLAC, which every browser plays, and under names that are safe in a link."""
    takes = {}
    for path in find_audio_files(recordings):
        relative, audio = path.relative_to(recordings).with_suffix(""), zoo.read_audio(path)
        name = re.sub(r"[^\w]+", "-", relative.as_posix()).strip("-")
        while name in takes:
            name += "-2"
        takes[name] = zoo.Audio(
            audio.samples[: _MAX_SECONDS * audio.sample_rate], audio.sample_rate
        )
    if not takes.keys() - {_REFERENCE}:
        raise zoo.ZooError(f"{recordings} holds only the reference. Add a take.")
    takes.setdefault(_REFERENCE, zoo.read_audio(MANUAL / f"listen/inputs/{_REFERENCE}.flac"))
    shutil.rmtree(inputs, ignore_errors=True)
    for name, take in takes.items():
        zoo.write_audio(inputs / f"{name}.flac", take, 16)


def _examples(model: str, folder: Path) -> dict[Path, dict[str, Any]]:
    """The options for each input that the model is heard on."""
    showing, takes = SHOWINGS[model], sorted((folder / "inputs").glob("*.flac"))
    chosen = {
        take: showing.speech if "speech" in take.stem.lower() else showing.singing
        for take in takes
        if take.stem != _REFERENCE
    }
    return {take: options for take, options in chosen.items() if options is not None}


def _make_samples(name: str, folder: Path) -> None:
    model = zoo.load(name)
    needs_reference = _REFERENCE in model.options and model.options[_REFERENCE].required
    target = {_REFERENCE: folder / f"inputs/{_REFERENCE}.flac"} if needs_reference else {}
    for path, options in _examples(name, folder).items():
        made = model(take := zoo.read_audio(path), **options, **target)
        zoo.write_audio(folder / f"{name}-{path.stem}.mp3", made)
        picture = folder / f"{name}-{path.stem}.jpg"
        comparison(take, made, notes=False).savefig(
            picture, dpi=80, pil_kwargs={"quality": 65, "optimize": True}
        )


def _section(model: str, folder: Path) -> str:
    text = f"## {model}\n\n{SHOWINGS[model].caption}\n"
    for path, options in _examples(model, folder).items():
        flags = " ".join(f"--{key.replace('_', '-')}={value}" for key, value in options.items())
        stem = f"listen/{model}-{path.stem}"
        text += f"\n**{path.stem}**" + (f" `{flags}`" if flags else "")
        text += f"\n\n[input](listen/inputs/{path.name}) [output]({stem}.mp3)\n"
        text += f"\n![Spectrograms]({stem}.jpg)\n"
    return text


def page_text(models: list[str], out: Path) -> str:
    """The page for the samples under `out`."""
    parts = ["# Listen\n", *([_SYNTHETIC] if out == MANUAL else [])]
    parts.append(f"[{_REFERENCE}](listen/inputs/{_REFERENCE}.flac)\n")
    parts += (_section(model, out / "listen") for model in SHOWINGS if model in models)
    return "\n".join(parts)


def make_page(models: list[str], recordings: Path | None, out: Path) -> Path:
    """Remake these models' samples, and return the page. Other models' stay, on the same inputs."""
    record = {}
    if recordings:
        _copy_inputs(recordings, out / "listen/inputs")
    elif (out / RECORD).exists():
        record = json.loads((out / RECORD).read_text("utf-8"))
    for model in models:
        print(model, file=sys.stderr, flush=True)
        _make_samples(model, out / "listen")
        record[model] = fingerprint(find_folder(model))
    write_text(out / RECORD, json.dumps(record, indent=1, sort_keys=True) + "\n")
    write_text(page := out / "listen.md", text := page_text(list(record), out))
    if recordings:
        head = '<!doctype html><meta charset="utf-8"><title>Listen</title>\n'
        write_text(
            page := page.with_suffix(".html"), head + with_players(MarkdownIt().render(text))
        )
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("models", nargs="*", help="default: all that are installed")
    parser.add_argument("--recordings", type=Path, help="the first 30 s of each are used")
    parser.add_argument("--out", type=Path, help="the folder for a page of those recordings")
    arguments = parser.parse_args()
    if unknown := set(arguments.models) - set(SHOWINGS):
        parser.error(f"no model {min(unknown)!r}. Choose from {', '.join(SHOWINGS)}.")
    if bool(arguments.recordings) != bool(arguments.out):
        parser.error("give --recordings and --out together, so that the manual's page stays.")
    if arguments.out:
        recordings, out = arguments.recordings.resolve(), arguments.out.resolve()
        if (
            out == MANUAL
            or out.is_relative_to(recordings)
            or recordings.is_relative_to(out / "listen")
        ):
            parser.error("--out must lie apart from the recordings and from the manual.")
    models = arguments.models or [name for name in SHOWINGS if name in zoo.list_models()]
    try:
        print(make_page(models, arguments.recordings, arguments.out or MANUAL))
    except zoo.ZooError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
