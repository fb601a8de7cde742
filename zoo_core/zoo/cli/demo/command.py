"""`zoo demo`."""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

from zoo.base.errors import ZooError
from zoo.base.extras import require_extra
from zoo.cli.model_arguments import MODEL_HELP
from zoo.cli.output import print_text
from zoo.store.hooks import Command


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "models",
        metavar="MODEL",
        nargs="*",
        help=f"to offer before the installed ones: {MODEL_HELP}",
    )
    parser.add_argument("--port", type=int, help="default: the first free one from 7860")


@contextmanager
def _private_temporary_folder() -> Iterator[str]:
    """A folder for all that the page stores, so that takes go when the page does."""
    with tempfile.TemporaryDirectory(prefix="zoo-demo-") as folder:
        # Gradio reads these on import.
        os.environ |= {"GRADIO_ANALYTICS_ENABLED": "False", "GRADIO_TEMP_DIR": folder}
        # An upload passes through Python's own temporary folder, and stays if it is cut off.
        usual, tempfile.tempdir = tempfile.tempdir, folder
        try:
            yield folder
        finally:
            tempfile.tempdir = usual


def _demo(arguments: argparse.Namespace) -> None:
    require_extra("demo", "gradio", "markdown_it", "matplotlib")
    if arguments.port is not None and not 0 < arguments.port < 2**16:
        raise ZooError(f"--port must be from 1 to 65535, not {arguments.port}.")
    with _private_temporary_folder() as folder:
        from zoo.cli.demo.server import serving

        with serving(arguments.models, arguments.port, folder) as address:
            print_text(f"Open {address}. Ctrl-C ends it.", flush=True)
            # On Windows, Ctrl-C ends a sleep, but no wait for a lock.
            while True:
                time.sleep(3600)


COMMAND = Command("demo", "Try the models in a page on this computer.", _add_arguments, _demo)
