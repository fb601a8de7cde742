"""What the page shows: the take and the jobs, the chosen job's settings, and the outcome."""

import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gradio as gr

from zoo.base.errors import ZooError
from zoo.cli.demo.card_html import card_html, escaped
from zoo.cli.demo.jobs import Job
from zoo.cli.demo.memory import RECALL_SCRIPT, Memory
from zoo.cli.demo.outcome import lay_out_outcome, problem_box
from zoo.cli.demo.settings import chosen_options, lay_out_settings
from zoo.cli.demo.work import Request, load

_INTRODUCTION = (
    "**zoo** · Your takes stay on this computer. Use a voice only with its owner's consent."
)
_REFERENCE_LABEL = "Reference: the voice to become"
Chosen = tuple[Job, Mapping[str, Any]]
"""A job, and what the user had entered when choosing it."""


def _recording(label: str, name: str, **settings: Any) -> gr.Audio:
    return gr.Audio(
        sources=["upload", "microphone"],
        type="filepath",
        label=label,
        interactive=True,
        elem_id=name,
        elem_classes="recording",
        **settings,
    )


def _about(chosen: Chosen) -> tuple[Any, ...]:
    """The model's card, and whether to ask for a reference."""
    name = chosen[0].model
    try:
        card, options = (load(name).card, load(name).options) if name else ("", {})
    except ZooError:
        card, options = "", {}  # the cause stands where the settings would
    return card_html(card), gr.update(visible=True if "reference" in options else "hidden")


def _lay_out_choice(jobs: Mapping[str, Job], models: Sequence[str]) -> tuple[gr.State, Any, Any]:
    """What is chosen, and the two controls that choose it."""
    first = next(iter(jobs.values()))
    chosen, entered = gr.State((first, {})), gr.JSON(visible=False)
    title = gr.Radio(list(jobs), value=first.title, label="What to do", elem_id="job")
    with gr.Accordion("Or pick any model by name", open=not first.model):
        model = gr.Dropdown(list(models), value=first.model, label="Model")

    def by_title(text: str, values: Mapping[str, Any]) -> tuple[Chosen, str | None]:
        return (jobs[text], values), jobs[text].model

    def by_model(name: str, values: Mapping[str, Any]) -> tuple[Chosen, str | None]:
        usual = (job for job in jobs.values() if job.model == name and job.settings is None)
        job = next(usual, None)
        return (job or Job("Run a model", name), values), job.title if job else None

    manner: dict[str, Any] = {"trigger_mode": "always_last", "show_progress": "hidden"}
    title.input(by_title, [title, entered], [chosen, model], js=RECALL_SCRIPT, **manner)
    model.select(by_model, [model, entered], [chosen, title], js=RECALL_SCRIPT, **manner)
    return chosen, title, model


def build_page(jobs: Mapping[str, Job], models: Sequence[str], folder: Path) -> gr.Blocks:
    """The page that offers the jobs, and all `models`. Results go under `folder`."""
    with gr.Blocks(title="zoo", analytics_enabled=False, fill_width=True) as page:
        gr.Markdown(_INTRODUCTION)
        asked, uploads = gr.State(), gr.State({})
        with gr.Row():
            with gr.Column(scale=2):
                label = "Your take: one voice, with no backing"
                take = _recording(label, "input", buttons=["download"])
                chosen, title, model = _lay_out_choice(jobs, models)

            with gr.Column(scale=2):
                reference = _recording(_REFERENCE_LABEL, "reference", buttons=[], visible="hidden")

                @gr.render([chosen, uploads, reference], [page.load, chosen.change])
                def show_settings(own: Chosen, files: dict[str, Any], path: str | None) -> None:
                    job, memory = own[0], Memory(own[1], files, "shared")
                    heading = job.title + (f" ({Path(job.model).name})" if job.model else "")
                    gr.HTML(f"<b>{escaped(heading)}</b>", js_on_load=None, elem_id="heading")
                    try:
                        options = load(job.model).options if job.model else {}
                        fields = lay_out_settings(job, options, memory, reference, bool(path))
                    except ZooError as error:
                        problem_box(str(error))
                        return

                    stereo = memory.control(
                        gr.Checkbox, False, label="Keep stereo", visible=bool(job.model)
                    )

                    def request(
                        text: str | None, name: str | None, sung: str | None, *values: Any
                    ) -> Request:
                        if (jobs[text] != job) if text else (name != job.model):
                            raise ZooError("That job was still loading. Press Run again.")
                        if not sung:
                            raise ZooError("Record or drop a take first.")
                        return Request(sung, job, chosen_options(fields, values[1:]), values[0])

                    def press(*values: Any) -> tuple[str, Request | str]:
                        try:
                            return uuid.uuid4().hex, request(*values)
                        except ZooError as error:
                            return uuid.uuid4().hex, str(error)

                    # Made here, as a press before the model has loaded would be lost. The work is
                    # done elsewhere, so that it goes on if another job is picked meanwhile.
                    controls = [control for field in fields.values() for control in field.controls]
                    run = gr.Button("Run", variant="primary", elem_id="run")
                    run.click(press, [title, model, take, stereo, *controls], asked)

            with gr.Column(scale=3, elem_id="outcome"):
                lay_out_outcome(asked, take, folder)
        with gr.Accordion("About this model", open=False):
            card = gr.HTML(js_on_load=None, elem_id="card")
        outputs = [card, reference]
        gr.on([page.load, chosen.change], _about, chosen, outputs, trigger_mode="always_last")
    return page
