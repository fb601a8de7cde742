"""The column in which results and problems appear."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import gradio as gr

from zoo.base.errors import ZooError, first_line
from zoo.cli.demo.player import empty_player, player_markup
from zoo.cli.demo.status import started, status_markup
from zoo.cli.demo.work import WORKING, Request, Result, carry_out

_KEPT_RESULTS = 5
_INTO_VIEW = """() => {
  const outcome = document.getElementById("outcome");
  outcome.scrollTop = 0;
  outcome.scrollIntoView({ block: "nearest" });
}"""


def problem_box(text: str) -> gr.Textbox:
    """In a text box, as Gradio's own messages are HTML."""
    return gr.Textbox(text, label="Problem", visible=bool(text), interactive=False, max_lines=8)


@dataclass
class _History:
    """One visitor's last results, by their labels, from the oldest."""

    results: dict[str, Result] = field(default_factory=dict)
    count: int = 0

    def drop(self, labels: list[str]) -> None:
        for label in labels:
            shutil.rmtree(self.results.pop(label).folder, ignore_errors=True)


def _shown(result: Result | None) -> tuple[Any, ...]:
    picture = gr.update(value=str(result.picture) if result else None, visible=bool(result))
    return player_markup(result), picture


def _listed(history: _History) -> tuple[Any, ...]:
    """The newest result, above the list of all."""
    labels = [*reversed(history.results)]
    newest = labels[0] if labels else None
    listing = gr.update(choices=labels, value=newest, visible=len(labels) > 1)
    return *_shown(history.results.get(newest or "")), listing, problem_box("")


def _begun() -> tuple[Any, ...]:
    return problem_box(""), status_markup(None, WORKING)


def _without_folders(text: str, request: Request, folder: Path) -> str:
    """The user knows an upload by its name alone."""
    for upload in (request.take, *request.options.values()):
        if isinstance(upload, str) and Path(upload).is_relative_to(folder):
            text = text.replace(upload, Path(upload).name)
    return text


def lay_out_outcome(asked: gr.State, take: gr.Audio, folder: Path) -> None:
    """Answer each new value of `asked`: a press's own mark, and its request or its problem."""
    history = gr.State(_History())
    status = gr.HTML("", js_on_load=None, elem_id="status")
    problem, player = problem_box(""), empty_player()
    results = gr.Radio(label="Compare your last results", visible=False, elem_id="results")
    picture = gr.Image(
        show_label=False,
        interactive=False,
        visible=False,
        buttons=["download", "fullscreen"],
        elem_id="picture",
    )
    outputs = [player, picture, results, problem]

    def run(press: tuple[str, Request | str], own: _History) -> Iterator[Any]:
        if isinstance(request := press[1], str):
            yield {problem: problem_box(request), status: ""}
            return
        news, outcome = started(partial(carry_out, request, own.count + 1, folder))
        yield from ({status: markup} for markup in news)
        try:
            result = outcome.result()
        except Exception as error:
            text = str(error) if isinstance(error, ZooError) else f"{first_line(error)}."
            yield {problem: problem_box(_without_folders(text, request, folder)), status: ""}
            if isinstance(error, ZooError | MemoryError | OSError):
                return
            raise
        result.remarks = [_without_folders(text, request, folder) for text in result.remarks]
        own.count += 1
        own.results[result.label] = result
        own.drop([*own.results][:-_KEPT_RESULTS])
        yield *_listed(own), ""

    def forget_other_takes(path: str | None, own: _History) -> Any:
        own.drop([label for label, result in own.results.items() if result.take != path])
        return _listed(own)

    # In one queue, so that a run which outlasts its take is forgotten too.
    quiet: dict[str, Any] = {"trigger_mode": "always_last", "show_progress": "hidden"}
    asked.change(_begun, None, [problem, status], js=_INTO_VIEW, **quiet).then(
        run, [asked, history], [*outputs, status], concurrency_id="work", **quiet
    ).then(None, js=_INTO_VIEW)
    take.change(forget_other_takes, [take, history], outputs, concurrency_id="work", **quiet)
    results.input(
        lambda label, own: _shown(own.results.get(label)),
        [results, history],
        [player, picture],
        **quiet,
    )
