"""Writing matplotlib's figures."""

from pathlib import Path
from typing import TYPE_CHECKING

from zoo.base.errors import ZooError
from zoo.base.extras import require_extra
from zoo.io.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")


def picture_format(path: Path) -> str:
    """The format that a picture's name asks for. It raises if that cannot be drawn here."""
    if (kind := path.suffix.lower().lstrip(".")) not in _FORMATS:
        raise ZooError(f"{path} would hold a picture. End it in .png, .svg or .pdf.")
    require_extra("demo", "matplotlib")
    return kind


def write_figure(path: Path, figure: "Figure") -> None:
    """Write a matplotlib figure as PNG, SVG or PDF, whichever the name ends in."""
    with replacing(path) as temporary:
        figure.savefig(temporary, format=picture_format(path))
