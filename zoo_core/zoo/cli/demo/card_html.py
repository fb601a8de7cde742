"""A card as HTML that runs no script and loads nothing, whoever wrote it."""

import html

from markdown_it import MarkdownIt

from zoo.store.cards import visible_text

# Gradio's HTML component has a template language, in which these three have a meaning.
_TEMPLATE_SIGNS = str.maketrans({sign: f"&#{ord(sign)};" for sign in "${@"})


def escaped(text: str) -> str:
    """Text that stays text in Gradio's HTML component."""
    return html.escape(text).translate(_TEMPLATE_SIGNS)


def card_html(card: str) -> str:
    """Headings, lists, tables and code. HTML stays text, and a picture gives way to its caption."""
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = parser.parse(visible_text(card))
    for token in (child for block in tokens for child in block.children or ()):
        if token.type == "image":
            token.type = "text"
        elif token.type == "link_open":
            target = str(token.attrs["href"])
            is_on_the_web = target.startswith(("https://", "http://"))
            opens = {"href": target, "target": "_blank", "rel": "noopener noreferrer"}
            token.attrs = {**opens} if is_on_the_web else {}
    return parser.renderer.render(tokens, parser.options, {}).translate(_TEMPLATE_SIGNS)
