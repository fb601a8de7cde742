"""A result: what made it, a player that switches between it and the take, and its downloads."""

from pathlib import Path
from urllib.parse import quote

import gradio as gr

from zoo.cli.demo.card_html import escaped
from zoo.cli.demo.work import Result

_NOTHING_YET = "<p class=hint>The result will appear here.</p>"
_STYLE = """
h3 { margin: 0; font-size: 1rem; overflow-wrap: anywhere }
p { margin: 0 }
.hint { color: var(--body-text-color-subdued) }
label, a { display: inline-block; padding: 4px 10px; margin: 4px 0 0; cursor: pointer;
  border-radius: 8px; border: 1px solid var(--border-color-primary) }
a { color: inherit; text-decoration: none; background: var(--button-secondary-background-fill) }
label:has(:checked) { border-color: var(--color-accent) }
input { appearance: auto; accent-color: var(--color-accent) }
"""


def empty_player() -> gr.HTML:
    """The component, whose value `player_markup` gives."""
    script = Path(__file__).with_suffix(".js").read_text("utf-8")
    return gr.HTML(_NOTHING_YET, css_template=_STYLE, js_on_load=script, elem_id="player")


def _address(path: Path) -> str:
    return f"/gradio_api/file={quote(path.as_posix())}"


def player_markup(result: Result | None) -> str:
    """The player's HTML. Its script chooses the last side, and loads that."""
    if result is None:
        return _NOTHING_YET
    switches = (
        f'<label><input type="radio" name="heard" data-source="{_address(side.path)}" '
        f'data-channels="{list(side.channels)}"> Hear the {name}</label>'
        for name, side in zip(("input", "output"), result.sides, strict=False)
    )
    links = (
        f'<a href="{_address(path)}" download="{escaped(path.name)}">Download the {label}</a>'
        for label, path in result.downloads.items()
    )
    return "\n".join(
        [
            f"<h3>{escaped(result.label)}</h3>",
            *(f"<p>{escaped(remark)}</p>" for remark in result.remarks),
            *switches,
            *links,
        ]
    )
