"""What the page shows and does."""

import functools
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gradio as gr

import zoo
from zoo.base.errors import ZooError
from zoo.cli.demo.fields import field_for, value_of
from zoo.cli.picture import comparison, write_figure
from zoo.store.cards import card_text

_load = functools.lru_cache(maxsize=3)(zoo.load)


def _said(text: str) -> gr.Textbox:
    """In a text box, as Gradio's own messages are HTML."""
    return gr.Textbox(text, label="Problem", visible=bool(text), interactive=False)


def _run(name: str, folder: Path, take: str | None, *entered: Any) -> tuple[Any, ...]:
    """The output's file, the picture's file, and the message."""
    if not take:
        return None, None, _said("Upload or record a take first.")
    try:
        model = _load(name)
        fields = zip(model.options.values(), entered, strict=True)
        options = {option.name: value_of(option, value) for option, value in fields}
        audio = zoo.read_audio(take)
        made, place = model(audio, **options), Path(tempfile.mkdtemp(dir=folder))
        zoo.write_audio(place / "output.wav", made, audio.bit_depth)
        write_figure(place / "picture.png", comparison(audio, made))
    except ZooError as error:
        return None, None, _said(str(error).replace(take, Path(take).name))
    return str(place / "output.wav"), str(place / "picture.png"), _said("")


def _card(name: str) -> str:
    try:
        return card_text(_load(name).card).strip()
    except ZooError as error:
        return str(error)


def build_page(models: Sequence[str], folder: Path) -> gr.Blocks:
    """The page that offers `models`. It writes their results under `folder`."""
    with gr.Blocks(title="zoo", analytics_enabled=False) as page:
        gr.Markdown("# zoo\nYour takes stay on this computer.")
        with gr.Row():
            with gr.Column(scale=1):
                take = gr.Audio(
                    sources=["upload", "microphone"],
                    type="filepath",
                    label="Input",
                    buttons=["download"],
                    elem_id="input",
                )
                choice = gr.Dropdown(list(models), value=models[0], label="Model")

                @gr.render(inputs=choice)
                def show_options(name: str) -> None:
                    try:
                        fields = [field_for(option) for option in _load(name).options.values()]
                    except ZooError as error:
                        _said(str(error))
                        return
                    gr.Button("Run", variant="primary").click(
                        functools.partial(_run, name, folder),
                        [take, *fields],
                        [made, picture, message],
                    )

            with gr.Column(scale=2):
                message = _said("")
                made = gr.Audio(
                    label="Output", interactive=False, buttons=["download"], elem_id="output"
                )
                picture = gr.Image(
                    show_label=False, interactive=False, buttons=["download"], elem_id="picture"
                )
        card = gr.Textbox(
            label="Card",
            lines=16,
            max_lines=16,
            interactive=False,
            autoscroll=False,
            elem_id="card",
        )
        gr.on([page.load, choice.change], _card, choice, card)
    return page
