"""Running models over recordings, and gathering the scores."""

import itertools
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch

from zoo.base.errors import ZooError, unknown_name
from zoo.base.progress import progress
from zoo.chain.model import Model
from zoo.chain.options import resolve_options
from zoo.evaluation.differences import difference
from zoo.evaluation.measures import MEASURES, Score, Scorer, Trial, pooled
from zoo.io.audio import Audio
from zoo.io.audio_files import read_audio


def _run_on_one_thread(
    model: Model, path: Path, reference: Path | None, options: Mapping[str, Any], warm_up: bool
) -> Trial:
    if reference and "reference" in model.options:
        options = {**options, "reference": str(reference)}
    source, threads = read_audio(path), torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        if warm_up:
            model(Audio(source.samples[: source.sample_rate], source.sample_rate), **options)
        began = time.perf_counter()
        output = model(source, **options)
        return Trial(path, source, output, options, time.perf_counter() - began, reference)
    finally:
        torch.set_num_threads(threads)


class _Tally:
    """One model's scores so far."""

    def __init__(self, model: Model, options: Mapping[str, Any], names: Sequence[str]) -> None:
        self.model, self.options, self.names = (
            model,
            resolve_options(model.declared_options, options),
            names,
        )
        self.scores: dict[str, list[Score]] = {name: [] for name in names}
        self.reasons: dict[str, str] = {}
        self.files: list[dict[str, Any]] = []

    def add(self, path: Path, reference: Path | None, scorer: Scorer) -> None:
        # The first call also analyzes a new reference, which is no part of the speed.
        warm_up = not self.files or bool(reference)
        trial = _run_on_one_thread(self.model, path, reference, self.options, warm_up)
        row = {"path": str(path), "seconds": trial.source.seconds}
        row |= {"reference": str(reference)} if reference else {}
        for name in list(self.scores):
            try:
                self.scores[name].append(MEASURES[name].score(scorer, trial))
                row[name] = pooled(self.scores[name][-1:])
            except ZooError as error:
                self.reasons[name] = str(error)
                del self.scores[name]
        self.files.append(row)

    def report(self) -> dict[str, Any]:
        figures = {name: pooled(self.scores.get(name, ())) for name in self.names}
        return {
            "model": self.model.name,
            "options": self.options,
            "measures": figures,
            "not_measured": {
                name: self.reasons.get(name, "it applies to none of the files.")
                for name, figure in figures.items()
                if figure is None
            },
            "files": self.files,
        }


def evaluate(
    models: Sequence[tuple[Model, Mapping[str, Any]]],
    paths: Sequence[Path],
    names: Sequence[str] = tuple(MEASURES),
    voice_folders: Sequence[Path] = (),
    references: Sequence[Path] = (),
) -> list[dict[str, Any]]:
    """A report on each model, with its options. A measure that cannot be taken is None.

    Each report but the first also holds its `differences` from the first. `references`, if given,
    holds the target of each path. A model that takes a `reference` gets it.
    """
    for name in names:
        if name not in MEASURES:
            raise unknown_name("measure", name, MEASURES)
    first, *others = tallies = [_Tally(model, options, names) for model, options in models]
    pairs, scorer = list(itertools.zip_longest(paths, references)), Scorer(voice_folders)
    for path, reference in progress(pairs, "measuring", unit="file"):
        # In turn on each file, so that a busy spell of the machine slows them all alike.
        for tally in tallies:
            tally.add(path, reference, scorer)
    reports = [tally.report() for tally in tallies]
    for tally, report in zip(others, reports[1:], strict=True):
        report["differences"] = {
            name: difference(tally.scores.get(name, ()), first.scores.get(name, ()))
            for name in names
        }
    return reports
