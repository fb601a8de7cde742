"""Controls that start where the user left them, though each job lays out its own."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import gradio as gr

RECALL_SCRIPT = "(chosen) => [chosen, window.zooSettings ?? {}]"
"""Hands a handler what is `entered`. The browser keeps that, so no request can overtake it."""
_KEEP_SCRIPT = "(value) => {{ (window.zooSettings ??= {{}})[{slot}] = value }}"


@dataclass(frozen=True)
class Memory:
    """Controls of one `scope` share a value if their label, start, choices and range agree."""

    entered: Mapping[str, Any] = field(default_factory=dict)
    uploads: dict[str, str | None] = field(default_factory=dict)
    """These stay on the server, which must not serve a path that the browser names."""
    scope: str | None = None
    """None remembers nothing."""

    def control(self, kind: Any, start: Any, **settings: Any) -> Any:
        """A control of Gradio's class `kind`. It holds `start` unless the user has set its like."""
        if self.scope is None:
            return kind(value=start, interactive=True, **settings)
        likeness = [settings.get(name) for name in ("label", "choices", "minimum", "maximum")]
        slot = json.dumps([self.scope, kind.__name__, start, *likeness])
        kept = self.uploads if kind is gr.File else self.entered
        control = kind(value=kept.get(slot, start), interactive=True, **settings)
        if kind is gr.File:
            control.change(lambda path: self.uploads.update({slot: path}), control)
        else:
            control.change(None, control, js=_KEEP_SCRIPT.format(slot=json.dumps(slot)))
        return control
