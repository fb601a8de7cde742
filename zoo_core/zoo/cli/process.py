"""`zoo run`, `zoo analyze` and `zoo synth`."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import zoo
from zoo.cli.jobs import Job, plan_jobs, refuse_to_overwrite_inputs, run_jobs
from zoo.cli.model_arguments import add_model_arguments, load_with_options
from zoo.errors import ZooError
from zoo.files import find_files
from zoo.hooks import Command

_FEATURES_SUFFIX = ".safetensors"


def _add_arguments(source: str, target: str, parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("source", metavar=source, help="a file, or a folder of them")
    parser.add_argument("target", metavar=target, help="a file, or a folder")
    parser.add_argument(
        "--overwrite-input", action="store_true", help="let an output replace an input"
    )


def _jobs(
    arguments: argparse.Namespace, find: Callable[[Path, Path], list[Path]], suffix: str | None
) -> list[Job]:
    jobs = plan_jobs(arguments.source, arguments.target, find, suffix)
    if not arguments.overwrite_input:
        refuse_to_overwrite_inputs(jobs)
    return jobs


def _run(arguments: argparse.Namespace) -> None:
    from zoo.audio_files import encoding_for, find_audio_files

    model, options = load_with_options(arguments)

    def work(source: Path, target: Path) -> None:
        audio = zoo.read_audio(source)
        encoding_for(target)  # fails before the long part
        zoo.write_audio(target, model(audio, **options))

    run_jobs(_jobs(arguments, find_audio_files, None), work)


def _analyze(arguments: argparse.Namespace) -> None:
    from zoo.audio_files import AUDIO_SUFFIXES, find_audio_files

    model, options = load_with_options(arguments)

    def work(source: Path, target: Path) -> None:
        if target.suffix.lower() in AUDIO_SUFFIXES:
            raise ZooError(
                f"{target} would hold features, not audio. End it in {_FEATURES_SUFFIX}."
            )
        model.analyze(zoo.read_audio(source), **options).save(target)

    run_jobs(_jobs(arguments, find_audio_files, _FEATURES_SUFFIX), work)


def _synth(arguments: argparse.Namespace) -> None:
    from zoo.audio_files import encoding_for

    model, options = load_with_options(arguments)

    def work(source: Path, target: Path) -> None:
        encoding_for(target)
        zoo.write_audio(target, model.synthesize(zoo.Features.load(source), **options))

    run_jobs(_jobs(arguments, partial(find_files, (_FEATURES_SUFFIX,), "feature"), ".wav"), work)


COMMANDS = tuple(
    Command(name, summary, partial(_add_arguments, *metavars), run, takes_model_options=True)
    for name, summary, metavars, run in (
        ("run", "Pass audio through a model.", ("IN", "OUT"), _run),
        ("analyze", "Save the features that a model measures.", ("IN", "FEATURES"), _analyze),
        ("synth", "Make audio from saved features.", ("FEATURES", "OUT"), _synth),
    )
)
