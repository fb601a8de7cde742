"""Choosing a model's cases, and running one. A case is `CHECK`, or `CHECK[COMPONENT or OPTION]`."""

import functools
import traceback
from pathlib import Path

import torch

import zoo
from zoo.base.errors import first_line
from zoo.io.files import read_text
from zoo.io.input_guard import file_identity
from zoo.store.cards import card_metadata
from zoo.store.folders import CARD_FILE, CONFIG_FILE, WEIGHTS_FILE
from zoo.store.registry import registry
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.report import Result
from zoo_conformance.subject import Signals, Subject


def _subject(check: Check, model: zoo.Model, folder: Path, label: str | None) -> Subject:
    if check.scope == "option":
        return Subject(model, folder, option=model.declared_options[str(label)])
    return Subject(model, folder, label)


def list_cases(folder: Path, device: str = "cpu") -> list[str]:
    """The names of the cases that apply to the model in `folder`, on that device."""
    model, cases = zoo.load(folder, device), []
    chain = [None] if model.makes_audio else []
    labels_by_scope: dict[str, list[str | None]] = {
        "chain": [*chain],
        "component": [*model.components],
        "both": [*model.components, *chain],
        "option": [*model.declared_options],
        "model": [None],
    }
    for name in registry().offered("check"):
        try:
            check = registry().load("check", name)
            labels = labels_by_scope[check.scope]
        except Exception:
            cases.append(name)  # running it shows why
            continue
        for label in labels:
            try:
                applies = check.applies(_subject(check, model, folder, label))
            except Exception:
                applies = True
            if applies:
                cases.append(f"{name}[{label}]" if label else name)
    return cases


def advisory_cases(cases: list[str]) -> list[str]:
    """Those of `cases` that only warn, however they fail."""

    def only_warns(case: str) -> bool:
        try:
            return registry().load("check", case.partition("[")[0]).only_warns
        except (AttributeError, zoo.ZooError):
            return False  # running the case reports it

    return list(filter(only_warns, cases))


def expected_failures(folder: Path) -> dict[str, object]:
    """The cases that the card's metadata expects to fail, each with its reason."""
    try:
        listed = card_metadata(read_text(folder / CARD_FILE)).get("zoo_expected_failures") or {}
    except (OSError, zoo.ZooError):
        return {}  # the check of the card reports it
    if isinstance(listed, dict):
        return {str(case): reason for case, reason in listed.items()}
    return dict.fromkeys(map(str, listed if isinstance(listed, list) else [listed]))


@functools.lru_cache(maxsize=1)
def _known_inputs(*model_files: object) -> dict[object, list[Signals]]:
    return {}


def run_case(
    folder: Path, case: str, model: zoo.Model | None = None, device: str = "cpu"
) -> Result:
    """Run one case. Unless given the `model`, it loads its own, so that it can spoil no other."""
    name, _, label = case.removesuffix("]").partition("[")
    threads = torch.get_num_threads()
    try:
        check = registry().load("check", name)
        subject = _subject(check, model or zoo.load(folder, device), folder, label or None)
        files = (file_identity(folder / file) for file in (CONFIG_FILE, WEIGHTS_FILE))
        subject.known_inputs = _known_inputs(folder, subject.device, *files)
        check.applies(subject)  # a case is also listed if this raised, and here that shows
        return Result(case, "passed", str(check.run(subject)))
    except (CheckFailed, zoo.ZooError) as error:
        return Result(case, "failed", str(error))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = [frame for frame in frames if "torch" not in Path(frame.filename).parts][-1]
        cause = f"{type(error).__name__}: {first_line(error)}"
        line = f"{Path(place.filename).name}:{place.lineno}"
        return Result(case, "failed", f"crashed at {line} with {cause}.")
    finally:
        torch.set_num_threads(threads)
