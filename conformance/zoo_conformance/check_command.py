"""`zoo check`."""

import argparse

from zoo.base.errors import ZooError
from zoo.cli.model_arguments import MODEL_HELP, add_device_argument
from zoo.cli.output import print_json, print_table, print_text
from zoo.store.hooks import Command
from zoo.store.registry import list_models, registry
from zoo_conformance.report import Report, Result
from zoo_conformance.runner import DEFAULT_TIMEOUT_SECONDS, MissingDevice, check_model


def add_timeout_argument(parser: argparse.ArgumentParser) -> None:
    """Add --timeout, the seconds that one check may take."""
    parser.add_argument(
        "--timeout",
        type=float,
        default=DEFAULT_TIMEOUT_SECONDS,
        metavar="SECONDS",
        help="after which a check counts as hung (default: %(default)g)",
    )


def print_report(report: Report) -> None:
    """Print a report's summary, then a row for each check."""
    print_text(f"{report.model}: {report.summary}")
    shown = {"failed": "FAILED"}
    rows = [
        (item.name, shown.get(item.status, item.status), item.detail) for item in report.results
    ]
    print_table(rows, indent="  ")


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("model", metavar="MODEL", nargs="?", help=MODEL_HELP)
    which.add_argument("--all", action="store_true", help="check every installed model")
    parser.add_argument("--json", action="store_true", help="print JSON: with --all, a list")
    add_device_argument(parser)
    add_timeout_argument(parser)


def _unloadable(name: str, cause: str, device: str) -> Report:
    return Report(name, (Result("packaging.loads", "failed", cause),), device)


def _check_all(timeout_seconds: float, device: str) -> list[Report]:
    # A broken plugin lists no models, and must not pass for that reason.
    reports = [
        _unloadable(plugin.name, plugin.error, device)
        for plugin in registry().plugins
        if plugin.error
    ]
    for name in list_models():
        try:
            reports.append(check_model(name, timeout_seconds, device))
        except MissingDevice:
            raise
        except ZooError as error:
            reports.append(_unloadable(name, str(error), device))
    if not reports:
        raise ZooError("no models are installed. Run `zoo install --all`.")
    return reports


def _check(arguments: argparse.Namespace) -> None:
    if arguments.all:
        reports = _check_all(arguments.timeout, arguments.device)
    else:
        reports = [check_model(arguments.model, arguments.timeout, arguments.device)]
    if arguments.json:
        found = [report.as_dict() for report in reports]
        print_json(found if arguments.all else found[0])
    else:
        for report in reports:
            print_report(report)
    if failing := [report for report in reports if report.failures]:
        counts = (f"{report.model} fails {len(report.failures)} check(s)" for report in failing)
        raise ZooError(f"{', '.join(counts)}.")


COMMAND = Command("check", "Run the conformance checks on a model.", _add_arguments, _check)
