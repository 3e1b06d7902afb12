"""A report's sections, laid out as text and as HTML."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

MOST_LINES = 8
_WIDTH = 100
_CELL = "padding: 0.15em 1.2em 0.15em 0; border: 0; font-variant-numeric: tabular-nums; text-align: "
_LABEL, _FIGURE = "left", "right; white-space: nowrap"


@dataclass(frozen=True, kw_only=True)
class Section:
    """A heading, then a table whose first line and column are labels, then sentences."""

    heading: str
    table: tuple[tuple[str, ...], ...] = ()
    sentences: tuple[str, ...] = ()

    def text(self) -> str:
        table = [[_printable(cell) for cell in line] for line in self.table]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [_printable(self.heading)]
        for label, *cells in table:
            figures = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append("  ".join(["", label.ljust(widths[0]), *figures]).rstrip())
        for sentence in self.sentences:
            lines += textwrap.wrap(_printable(sentence), _WIDTH, initial_indent="  ", subsequent_indent="  ")
        return "\n".join(lines)

    def html(self) -> str:
        parts = [f'<h4 style="margin: 0.9em 0 0.2em">{_as_html(self.heading)}</h4>']
        if self.table:
            head, *body = (
                "".join(
                    f'<{tag} style="{_CELL}{_FIGURE if position else _LABEL}">{_as_html(cell)}</{tag}>'
                    for position, cell in enumerate(line)
                )
                for line, tag in zip(self.table, ["th"] + ["td"] * (len(self.table) - 1), strict=True)
            )
            rows = "".join(f"<tr>{line}</tr>" for line in body)
            parts.append(
                '<table style="border-collapse: collapse; margin: 0">'
                f'<thead><tr style="border-bottom: 1px solid #999">{head}</tr></thead><tbody>{rows}</tbody></table>'
            )
        return "\n".join(parts + [f'<p style="margin: 0.3em 0">{_as_html(text)}</p>' for text in self.sentences])


@dataclass(frozen=True, repr=False, kw_only=True)
class Report:
    """The result of :func:`report`. ``str()`` gives its text, and :meth:`to_html` its HTML."""

    title: str
    sections: tuple[Section, ...]

    def __repr__(self) -> str:
        title = textwrap.fill(_printable(self.title), _WIDTH)
        return "\n\n".join([title, *(section.text() for section in self.sections)])

    def to_html(self) -> str:
        """A fragment in plain ASCII that needs no script or style sheet, to save or to put in a page."""
        # The classes keep a notebook from reading a label between dollar signs as a formula.
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="font-family: sans-serif; max-width: 56em">'
        title = f'<h3 style="margin: 0">{_as_html(self.title)}</h3>'
        return "\n".join([opening, title, *(section.html() for section in self.sections), "</div>"])

    def _repr_html_(self) -> str:
        return self.to_html()


def figure(value: float) -> str:
    """Four significant digits, with whole numbers written out up to a billion."""
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 999.95 <= abs(value) < 1e9 else f"{value:.4g}"


def some(labels: Sequence[object]) -> str:
    """The first few labels, and how many more there are."""
    more = f" and {len(labels) - MOST_LINES:,} more" if len(labels) > MOST_LINES else ""
    return "; ".join(map(str, labels[:MOST_LINES])) + more


def _printable(text: str) -> str:
    """A label cannot break a line or send codes to a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _as_html(text: str) -> str:
    return escape(_printable(text)).encode("ascii", "xmlcharrefreplace").decode()
