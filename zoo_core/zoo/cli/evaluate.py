"""`zoo eval`."""

import argparse
import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import zoo
from zoo.base.errors import ZooError
from zoo.cli.model_arguments import add_model_arguments, flag_of, parsed_flags
from zoo.cli.output import print_json, print_table, print_text
from zoo.cli.passed_over import report_passed_over
from zoo.store.hooks import Command

if TYPE_CHECKING:
    from zoo.chain.model import Model
    from zoo.evaluation.measures import Measure

_log = logging.getLogger(__name__)


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser, several=True)
    parser.add_argument(
        "data",
        metavar="DATA",
        type=Path,
        help="a folder of recordings, one, or a .tsv or .csv list of source and reference pairs",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, with each file's figures")
    parser.add_argument("--measures", help="only these, such as pesq,mel_error_db,pitch_kept")
    parser.add_argument(
        "--voices",
        metavar="FOLDER",
        type=Path,
        action="append",
        default=[],
        help="recordings of the target voices, one subfolder each; may be repeated",
    )


def _models_with_options(arguments: argparse.Namespace) -> list[tuple["Model", dict[str, Any]]]:
    """A flag goes to each model that has it, and at least one must."""
    models, flags = (
        [zoo.load(name, arguments.device) for name in arguments.model],
        arguments.model_flags,
    )
    known = {name: option for model in models for name, option in model.declared_options.items()}
    parsed_flags(known, {name: flags[name] for name in flags if name not in known})
    loaded = []
    for model in models:
        model.require_synth()
        if lacking := [flag_of(name) for name in flags if name not in model.declared_options]:
            _log.warning("%s runs without %s, which it lacks.", model.name, " and ".join(lacking))
        own = {name: text for name, text in flags.items() if name in model.declared_options}
        loaded.append((model, parsed_flags(model.declared_options, own)))
    return loaded


def _figure(report: dict[str, Any], name: str, measure: "Measure") -> str:
    if reason := report["not_measured"].get(name):
        return f"not measured: {reason}"
    shown = measure.template.format(report["measures"][name])
    count = sum(row.get(name) is not None for row in report["files"])
    return shown if count == len(report["files"]) else f"{shown} (applies to {count} of the files)"


def _difference(found: dict[str, Any] | None, measure: "Measure") -> str:
    if found is None:
        return ""
    digits = re.findall(r"\.\d[f%]", measure.template)[0]
    shown = f"{found['difference']:+{digits}}"
    if found["margin"] is None:
        return shown
    is_clear = abs(found["difference"]) > found["margin"]
    return f"{shown} +/- {found['margin']:{digits}}{' *' * is_clear}"


def _print_side_by_side(reports: list[dict[str, Any]], measures: dict[str, "Measure"]) -> None:
    (first, *others), reasons = reports, []
    rows = [
        ["", first["model"], *(cell for own in others for cell in (own["model"], "difference"))]
    ]
    for name, measure in measures.items():
        rows.append([measure.label])
        for report in reports:
            if reason := report["not_measured"].get(name):
                reasons.append(f"{measure.label} was not measured: {reason}")
            rows[-1].append("-" if reason else _figure(report, name, measure))
            if report is not first:
                rows[-1].append(_difference(report["differences"][name], measure))
    print_table(rows)
    margins = "One file gives no interval."
    if len(first["files"]) > 1:
        margins = "+/- gives its 95% interval over files, and * marks one that leaves out 0."
    print_text(f"\nA difference is from {first['model']}, on the same files. {margins}")
    for reason in dict.fromkeys(reasons):
        print_text(reason)


def _evaluate(arguments: argparse.Namespace) -> None:
    from zoo.evaluation.measures import MEASURES
    from zoo.evaluation.pairs import PAIR_SUFFIXES, read_pairs
    from zoo.evaluation.report import evaluate
    from zoo.io.audio_files import find_audio_files

    models = _models_with_options(arguments)
    data, references = arguments.data, []
    if data.suffix.lower() in PAIR_SUFFIXES and not data.is_dir():
        if "reference" in arguments.model_flags:
            raise ZooError(f"{data} names each reference, so leave out --reference.")
        paths, references = map(list, zip(*read_pairs(data), strict=True))
    elif data.is_file():
        paths = [data]
    else:
        paths = find_audio_files(data)
        report_passed_over(data, paths)
    for folder in arguments.voices:
        find_audio_files(folder)  # a wrong folder is an error, not a measure left out
    names = arguments.measures.replace(",", " ").split() if arguments.measures else list(MEASURES)
    reports = evaluate(models, paths, names, arguments.voices, references)
    if arguments.json:
        print_json(reports[0] if len(reports) == 1 else {"models": reports})
        return
    seconds = sum(row["seconds"] for row in reports[0]["files"])
    subject = reports[0]["model"] if len(reports) == 1 else f"{len(reports)} models"
    print_text(f"{subject} on {len(paths)} file(s), {seconds:.1f} s")
    measures = {name: MEASURES[name] for name in names}
    if len(reports) > 1:
        _print_side_by_side(reports, measures)
    else:
        print_table([(own.label, _figure(reports[0], name, own)) for name, own in measures.items()])


COMMAND = Command(
    "eval",
    "Measure a model on recordings, or compare several.",
    _add_arguments,
    _evaluate,
    takes_model_options=True,
)
