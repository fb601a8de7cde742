"""Rewrite the marked blocks of the cards and the manual, from the stored figures and credits."""

import re
import textwrap
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from figures import CARDS, ROOT, Run, pooled, read_figures
from tables import TABLES, Row, Table, like_to_like

from zoo.evaluation.measures import MEASURES
from zoo.io.files import write_text

_BLOCK = re.compile(r"(<!-- (figures|credits): (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_UNSEEN_LICENCE = "A licence marked † was read in a copy's notice, not on the publisher's page."


def all_cards() -> list[Path]:
    """Also those of weights that load by no name."""
    return sorted(ROOT.glob("plugins/*/zoo_*/weights/**/README.md"))


def _markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "".join(f"| {' | '.join(cells)} |\n".replace("  ", " ") for cells in lines)


def _shown(figures: Mapping[str, Any], runs: Sequence[Run], measure: str) -> str:
    if (figure := pooled(figures, runs, measure)) is None:
        return ""
    # `z` keeps a figure that rounds to zero from being shown as -0.00.
    return MEASURES[measure].template.replace(".", "z.").format(figure)


def _cell(figures: Mapping[str, Any], row: Row, measure: str) -> str:
    parts = [_shown(figures, group, measure) for group in row]
    parts[:-1] = (part.removesuffix(" dB") for part in parts[:-1])
    return " / ".join(part or "-" for part in parts) if any(parts) else ""


def _figures_table(figures: Mapping[str, Any], table: Table) -> str:
    return _markdown_table(
        [table.corner, *(MEASURES[measure].label for measure in table.measures)],
        (
            [label, *(_cell(figures, row, measure) for measure in table.measures)]
            for label, row in table.rows.items()
        ),
    )


def _headline(figures: Mapping[str, Any]) -> str:
    singing, speech = (
        _shown(figures, group, "pesq") for group in TABLES["mbexwn-44k copies"].rows["default"]
    )
    similarity, filtered, lost = (
        pooled(figures, like_to_like(model), name)
        for model, name in (
            ("flow-vc", "voice_similarity"),
            ("diffworld-svc", "voice_similarity"),
            ("flow-vc", "words_lost"),
        )
    )
    text = (
        f"On voices that no training saw, `mbexwn-44k` has a PESQ of {singing} on singing and "
        f"{speech} on speech. A speaker model finds a similarity of {similarity:.2f} between "
        f"`flow-vc`'s conversions and their target, and of {filtered:.2f} for `diffworld-svc`. "
        f"`flow-vc` loses {lost:.0%} of the words."
    )
    return textwrap.fill(text, 100) + "\n"


def _credits(groups: Sequence[str]) -> str:
    """The recordings of the named groups, then a sentence for each named set of test files."""
    known = tomllib.loads((CARDS / "credits.toml").read_text("utf-8"))
    if unknown := set(groups) - {*known["trained"], *known["tested"]}:
        raise SystemExit(f"error: credits.toml has no group {min(unknown)!r}.")
    rows = [row for group in groups for row in known["trained"].get(group, ())]
    parts = [known["tested"][group].strip() + "\n" for group in groups if group in known["tested"]]
    if rows:
        terms = known["terms"].strip() + "\n"
        if any("†" in licence for *_, licence in rows):
            terms += _UNSEEN_LICENCE + "\n"
        parts[:0] = [terms, "".join("- **{}**: {} ({})\n".format(*row) for row in rows)]
    return "\n".join(parts)


def rewritten(text: str, figures: Mapping[str, Any]) -> str:
    """A page with each block as the figures and the credits have it."""

    def block(found: re.Match[str]) -> str:
        opening, kind, name, closing = found.groups()
        if kind == "credits":
            body = _credits(name.split())
        else:
            body = (
                _headline(figures) if name == "headline" else _figures_table(figures, TABLES[name])
            )
        return f"{opening}\n{body}\n{closing}"

    return _BLOCK.sub(block, text)


def pages() -> list[Path]:
    """All that may hold a block."""
    return [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *all_cards()]


def write_all() -> None:
    """Write the pages that change, and name them."""
    figures = read_figures()
    for page in pages():
        if (new := rewritten(old := page.read_text("utf-8"), figures)) != old:
            write_text(page, new)
            print(page.relative_to(ROOT))


if __name__ == "__main__":
    write_all()
