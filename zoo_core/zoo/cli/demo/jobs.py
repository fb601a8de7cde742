"""What a card tells the page in plain words: the model's jobs, and who its voices are."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zoo.base.errors import ZooError
from zoo.io.files import read_text
from zoo.store.cards import card_metadata
from zoo.store.folders import CARD_FILE, find_folder
from zoo.store.hooks import HUB_PREFIX
from zoo.store.registry import registry


@dataclass(frozen=True)
class Job:
    """One thing that the page offers to do with a take."""

    title: str
    model: str | None
    settings: Mapping[str, Any] | None = field(default=None, hash=False)
    """The options to show first, each with its starting value or None. By default, the usual."""


NOTES_JOB = Job("Get the notes as MIDI", None)


def _declared(model: str, key: str) -> Any:
    """A missing or damaged card declares nothing."""
    with suppress(ZooError, OSError):
        return card_metadata(read_text(find_folder(model) / CARD_FILE)).get(key)
    return None


def _further_jobs(model: str) -> list[Job]:
    declared = _declared(model, "zoo_jobs")
    return [
        Job(title, model, settings)
        for title, settings in (declared.items() if isinstance(declared, dict) else ())
        if isinstance(title, str) and isinstance(settings, dict)
    ]


def _is_on_disk(model: str) -> bool:
    """Listing the jobs must download nothing."""
    with suppress(ZooError):
        return not str(registry().find("model", model).source).startswith(HUB_PREFIX)
    return False


def jobs(own_models: Sequence[str]) -> dict[str, Job]:
    """Each job by its title. The user's own models come first, under their names."""
    names = [Path(model).name for model in own_models]
    are_distinct = len({*names}) == len(names) and all(names)
    labels = names if are_distinct else own_models
    found = [Job(f"Try {label}", model) for label, model in zip(labels, own_models, strict=True)]
    installed = [*filter(_is_on_disk, registry().names("model"))]
    titles = ((_declared(model, "zoo_job"), model) for model in installed)
    pairs = sorted(pair for pair in titles if isinstance(pair[0], str))
    found += [Job(title, model) for title, model in pairs if model not in own_models]
    found += [job for model in (*own_models, *installed) for job in _further_jobs(model)]
    models = [job.model for job in found]
    found.sort(key=lambda job: models.index(job.model))
    by_title: dict[str, Job] = {}
    for job in (*found, NOTES_JOB):
        by_title.setdefault(job.title, job)
    return by_title


def voice_descriptions(model: str) -> dict[str, str]:
    """A few words on each voice, by its name."""
    voices = _declared(model, "zoo_voices")
    pairs = voices.items() if isinstance(voices, dict) else ()
    return {name: words for name, words in pairs if isinstance(words, str)}
