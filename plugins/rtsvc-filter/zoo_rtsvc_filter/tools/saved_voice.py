"""A `reference` as a model folder, which needs the recordings no more."""

import re
from pathlib import Path

import zoo
from zoo_rtsvc_filter.analysis.reference import measured_reference
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.networks.voices import with_voices
from zoo_rtsvc_filter.specs import FRAME_RATE

_MODEL_FILES = ("config.json", "model.safetensors", "README.md")
_CARD = """---
library_name: zoo
pipeline_tag: audio-to-audio
{licence}---

# {name}

Converts speech or singing to the voice `{name}` as it comes, and needs the plugin
`zoo-rtsvc-filter`. **Use a voice only with its owner's consent.**

## Training data

Nothing was trained. `zoo rtsvc-voice` stored features of {seconds:.0f} s of the voice beside the
networks of `{base}`, whose card gives their data, limits and departures from the paper.

## Measures

None were taken. `zoo eval` measures the model on recordings of your choice.

## Credits

Before you share this model, credit its recordings here, and those of `{base}`.
"""


def save_voice(base: str, recordings: str, out: Path, name: str | None = None) -> None:
    """Write `base` to `out`, with the voice in `recordings` as its only one."""
    for path in (out / file for file in _MODEL_FILES):
        if path.exists():
            raise zoo.ZooError(f"saving would overwrite {path}. Name a new folder.")
    model, name = zoo.load(base), name or out.resolve().name
    if not any(isinstance(part, Converter) for part in model.components.values()):
        raise zoo.ZooError(f"{base} cannot take a voice from recordings. Use rtsvc-filter.")
    take = measured_reference(recordings)[0]
    saved = with_voices(model, {name: [take]}, keeps_learned=False)
    licence = re.search(r"^license: .*\n", model.card, re.MULTILINE)
    saved.history = model.history
    saved.card = _CARD.format(
        licence=licence[0] if licence else "",
        name=name,
        seconds=len(take["f0"]) / FRAME_RATE,
        base=Path(base).resolve().name,
    )
    zoo.save(saved, out)
