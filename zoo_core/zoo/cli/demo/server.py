"""Serving the page to this computer alone."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import gradio as gr
from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import zoo
from zoo.base.errors import ZooError
from zoo.cli.demo.jobs import jobs
from zoo.cli.demo.page import build_page

_HOST = "127.0.0.1"
# Gradio's page would fetch a script and fonts from other sites.
_POLICY = "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'"


class _NoOtherSites:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).append("Content-Security-Policy", _POLICY)
            await send(message)

        await self._app(scope, receive, send_with_policy)


@contextmanager
def serving(first_models: Sequence[str], port: int | None, folder: str) -> Iterator[str]:
    """Yield the page's address. Results are written under `folder`."""
    for name in first_models:
        zoo.load(name)  # a wrong one is an error here, not in the page
    if not (models := list(dict.fromkeys([*first_models, *zoo.list_models()]))):
        raise ZooError("no models are installed. Run `zoo install --all`.")
    page = build_page(jobs(first_models), models, Path(folder))
    # The host's name is checked, or a site could point its own name here and use the page.
    guards = [
        Middleware(TrustedHostMiddleware, allowed_hosts=[_HOST, "localhost"]),
        Middleware(_NoOtherSites),
    ]
    try:
        _, address, _ = page.launch(
            server_name=_HOST,
            server_port=port,
            share=False,
            ssr_mode=False,
            mcp_server=False,
            enable_monitoring=False,
            footer_links=[],
            theme=gr.themes.Default(font=["system-ui", "sans-serif"], font_mono=["monospace"]),
            css=Path(__file__).with_name("page.css").read_text("utf-8"),
            js=Path(__file__).with_name("uploads.js").read_text("utf-8"),
            quiet=True,
            prevent_thread_lock=True,
            app_kwargs={"middleware": guards},
        )
    except OSError as error:
        raise ZooError(
            f"cannot listen on port {port or 7860}. Choose another with --port."
        ) from error
    try:
        yield address
    finally:
        page.close(verbose=False)
