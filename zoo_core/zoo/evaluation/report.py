"""Running a model over recordings, and gathering the scores."""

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
from zoo.evaluation.measures import MEASURES, Score, Scorer, Trial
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


def _pooled(scores: Sequence[Score]) -> float | None:
    taken = [score for score in scores if score]
    weight = sum(weight for _, weight in taken)
    return sum(total for total, _ in taken) / weight if weight else None


def evaluate(
    model: Model,
    paths: Sequence[Path],
    options: Mapping[str, Any],
    names: Sequence[str] = tuple(MEASURES),
    voice_folders: Sequence[Path] = (),
    references: Sequence[Path] = (),
) -> dict[str, Any]:
    """What `zoo eval --json` prints. A measure that cannot be taken is None, with its reason.

    `references`, if given, holds the target of each path. A model that takes a `reference` gets it.
    """
    for name in names:
        if name not in MEASURES:
            raise unknown_name("measure", name, MEASURES)
    options, scorer = resolve_options(model.options, options), Scorer(voice_folders)
    scores: dict[str, list[Score]] = {name: [] for name in names}
    reasons: dict[str, str] = {}
    files: list[dict[str, Any]] = []
    pairs = list(itertools.zip_longest(paths, references))
    for path, reference in progress(pairs, "measuring", unit="file"):
        # The first call also analyzes a new reference, which is no part of the speed.
        trial = _run_on_one_thread(model, path, reference, options, not files or bool(reference))
        row = {"path": str(path), "seconds": trial.source.seconds}
        row |= {"reference": str(reference)} if reference else {}
        for name in list(scores):
            try:
                scores[name].append(MEASURES[name].score(scorer, trial))
                row[name] = _pooled(scores[name][-1:])
            except ZooError as error:
                reasons[name] = str(error)
                del scores[name]
        files.append(row)
    figures = {name: _pooled(scores.get(name, ())) for name in names}
    return {
        "model": model.name,
        "options": options,
        "measures": figures,
        "not_measured": {
            name: reasons.get(name, "it applies to none of the files.")
            for name, figure in figures.items()
            if figure is None
        },
        "files": files,
    }
