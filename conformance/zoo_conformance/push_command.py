"""`zoo push`."""

import argparse
import logging
import tempfile
from dataclasses import replace
from pathlib import Path

from zoo import __version__
from zoo.base.errors import ZooError
from zoo.cli.model_arguments import MODEL_HELP
from zoo.cli.output import print_table, print_text
from zoo.io.files import read_text
from zoo.store.folders import CARD_FILE, CONFIG_FILE, WEIGHTS_FILE, find_folder
from zoo.store.hooks import Command
from zoo_conformance.check_command import add_timeout_argument, print_report
from zoo_conformance.report import Report
from zoo_conformance.runner import check_model

_log = logging.getLogger("zoo.push")


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help=MODEL_HELP)
    parser.add_argument("repository", metavar="OWNER/REPO", help="created if it does not exist")
    parser.add_argument(
        "--private", action="store_true", help="upload only to a private repository"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="check, list the files, upload nothing"
    )
    add_timeout_argument(parser)


def _model_files(folder: Path) -> dict[str, Path | bytes]:
    """The config and the weights. Older ones may hold a voice's words, and are migrated first."""
    from zoo.io.tensor_files import read_tensors
    from zoo.store.models import load, save

    names, model = (CONFIG_FILE, WEIGHTS_FILE), load(folder)
    if read_tensors(folder / WEIGHTS_FILE)[0].keys() == model.state_dict().keys():
        return {name: folder / name for name in names}
    with tempfile.TemporaryDirectory() as updated:
        save(model, updated)
        return {name: Path(updated, name).read_bytes() for name in names}


def _files(folder: Path, report: Report) -> dict[str, Path | bytes]:
    """Only the model. A run's folder also holds the author's recordings, in its cache and logs."""
    from zoo.store.card_pictures import find_pictures, picture_names
    from zoo.store.cards import card_metadata, with_metadata

    card = read_text(folder / CARD_FILE)
    results = {
        "zoo_version": __version__,
        "summary": report.summary,
        "checks": {
            item.name: f"{item.status}: {item.detail}".rstrip(": ") for item in report.results
        },
    }
    library = card_metadata(card).get("library_name", "zoo")
    card = with_metadata(card, {"library_name": library, "zoo_conformance": results})
    licences = {path.name: path for path in folder.glob("LICEN[CS]E*") if path.is_file()}
    pictures = find_pictures(folder / CARD_FILE, card)
    for name in picture_names(card):
        if name not in pictures:
            _log.warning("the card shows %s, which is not in %s, so is left out.", name, folder)
    return {**_model_files(folder), **licences, **pictures, CARD_FILE: card.encode()}


def _push(arguments: argparse.Namespace) -> None:
    from zoo.store.hub import HubReference, require_token, upload

    reference = HubReference.parse(arguments.repository)
    if reference.revision:
        raise ZooError(f"zoo pushes to the main branch. Leave out @{reference.revision}.")
    folder = find_folder(arguments.model)
    if not arguments.dry_run:
        require_token()
    report = replace(check_model(folder, arguments.timeout), model=arguments.model)
    if not report.passed:
        print_report(replace(report, results=tuple(report.failures)))
        raise ZooError(
            f"{report.model} fails {len(report.failures)} check(s), so nothing was uploaded."
        )
    files = _files(folder, report)
    if arguments.dry_run:
        print_text(f"{report.model}: {report.summary}. A push would upload to {reference}:")
        rows = []
        for name, item in files.items():
            size = item.stat().st_size if isinstance(item, Path) else len(item)
            rows.append((name, f"{size:,} bytes"))
        print_table(rows, indent="  ")
    else:
        print_text(replace(reference, revision=upload(reference, files, arguments.private)))


COMMAND = Command(
    "push", "Check a model, then upload it to the Hugging Face Hub.", _add_arguments, _push
)
