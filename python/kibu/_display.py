"""Axes for plots, and small tables for a notebook. All their text is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEFT = "text-align: left"
_WARNING = "padding: .3em .8em; border-left: .4em solid #d55e00; background: #d55e0020"


def axes_for(ax: Axes | None, caller: str) -> Axes:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(f"{caller} needs matplotlib: pip install 'kibu[plot]'") from error
    return ax or pyplot.subplots(layout="constrained")[1]


def table(columns: Sequence[str], rows: Sequence[Sequence[str]], left_out: int = 0) -> str:
    """The first column names the rows, and may hold long bit strings."""
    if not rows:
        return ""
    head = "".join(f"<th>{escape(column)}</th>" for column in columns)
    body = "".join(
        f'<tr><td style="font-family: monospace; word-break: break-all">{escape(name)}</td>'
        + "".join(f'<td style="white-space: nowrap">{escape(cell)}</td>' for cell in cells)
        + "</tr>"
        for name, *cells in rows
    )
    more = f'<tr><td colspan="{len(columns)}" style="{_LEFT}">and {left_out} more</td></tr>' if left_out > 0 else ""
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}{more}</tbody></table>"


def labelled_lines(lines: Mapping[str, str]) -> str:
    return "<p>" + "<br>".join(f"<b>{escape(label)}:</b> {escape(text)}" for label, text in lines.items()) + "</p>"


def warning_boxes(messages: Iterable[str]) -> str:
    return "".join(f'<p style="{_WARNING}"><b>Warning:</b> {escape(message)}</p>' for message in messages)
