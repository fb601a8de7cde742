"""`zoo eval`."""

import argparse
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.cli.model_arguments import add_model_arguments, load_with_options
from zoo.cli.output import print_json, print_table, print_text
from zoo.cli.passed_over import report_passed_over
from zoo.store.hooks import Command


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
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


def _evaluate(arguments: argparse.Namespace) -> None:
    from zoo.evaluation.measures import MEASURES
    from zoo.evaluation.pairs import PAIR_SUFFIXES, read_pairs
    from zoo.evaluation.report import evaluate
    from zoo.io.audio_files import find_audio_files

    model, options = load_with_options(arguments)
    data, references = arguments.data, []
    if data.suffix.lower() in PAIR_SUFFIXES and not data.is_dir():
        if "reference" in options:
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
    report = evaluate(model, paths, options, names, arguments.voices, references)
    if arguments.json:
        print_json(report)
        return
    seconds = sum(row["seconds"] for row in report["files"])
    print_text(f"{model.name} on {len(paths)} file(s), {seconds:.1f} s")
    rows = []
    for name, figure in report["measures"].items():
        measure, reason = MEASURES[name], report["not_measured"].get(name)
        shown = f"not measured: {reason}" if reason else measure.template.format(figure)
        count = sum(row.get(name) is not None for row in report["files"])
        if not reason and count < len(paths):
            shown += f" (applies to {count} of the files)"
        rows.append((measure.label, shown))
    print_table(rows)


COMMAND = Command(
    "eval", "Measure a model on recordings.", _add_arguments, _evaluate, takes_model_options=True
)
