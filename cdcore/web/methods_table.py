"""The Methods page's figures: one row a run, as a table and as CSV."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from html import escape

from cdcore.review.agreement import Agreement, Standing
from cdcore.web import context
from cdcore.web.methods_maps import Contender

_MEASURES = {
    "precision": ("Precision", "The share of the run's change that the reference marks too."),
    "recall": ("Recall", "The share of the reference's change that the run found."),
    "f1": ("F1", "The harmonic mean of precision and recall."),
    "kappa": ("Kappa", "Agreement with the reference beyond chance: 1 is perfect, 0 is chance."),
}
_BACKED = ("Backed by others", "The share of the run's change that another run marks too.")


@dataclass(frozen=True)
class Row:
    label: str
    run_id: str | None
    hotspots: int | None
    standing: Standing


def rows_of(contenders: Sequence[Contender], agreement: Agreement) -> list[Row]:
    rows = [
        Row(each.label, each.id, each.result.record.hotspots, agreement.of_run(index))
        for index, each in enumerate(contenders)
    ]
    return rows + [Row("Majority vote", None, None, agreement.of_majority())] * (len(rows) > 2)


def area_text(pixels: int, pixel_size: float | None) -> str:
    if pixel_size is None:
        return f"{pixels:,} px"
    area = pixels * pixel_size**2
    return f"{area:,.0f} m²" if area < 1e3 else f"{area / 1e4:,.2f} ha" if area < 1e7 else f"{area / 1e6:,.1f} km²"


def headline(agreement: Agreement, pixel_size: float | None) -> str:
    marked, by_all = sum(agreement.by_votes[1:]), agreement.by_votes[-1]
    if agreement.runs == 1:
        return "Run another method to see where they agree."
    if not marked:
        return "None of these runs marks any change."
    who = "Both runs" if agreement.runs == 2 else f"All {agreement.runs} runs"
    return f"{who} agree on {area_text(by_all, pixel_size)}: {by_all / marked:.0%} of what any of them marks."


def as_html(rows: Sequence[Row], pixel_size: float | None) -> str:
    measures = list(_MEASURES) if rows[0].standing.confusion else []
    figures = [[getattr(row.standing.confusion, name) for name in measures] for row in rows]
    best = [
        max((value for value in column if not math.isnan(value)), default=None) for column in zip(*figures, strict=True)
    ]
    heads = [("Run", ""), ("Hot spots", ""), ("Changed area", ""), _BACKED, *(_MEASURES[name] for name in measures)]
    head = "".join(f'<th scope="col" title="{escape(meaning)}">{title}</th>' for title, meaning in heads)
    body = ""
    for row, values in zip(rows, figures, strict=True):
        backed = row.standing.backed if row.run_id else math.nan
        cells = [
            f"<td>{'–' if row.hotspots is None else f'{row.hotspots:,}'}</td>",
            f"<td>{area_text(row.standing.changed_px, pixel_size)}</td>",
            f"<td>{'–' if math.isnan(backed) else f'{backed:.0%}'}</td>",
            *(_bar(value, len(rows) > 1 and value == top) for value, top in zip(values, best, strict=True)),
        ]
        body += f'<tr><th scope="row">{_name(row)}</th>{"".join(cells)}</tr>'
    return f'<table class="cd-methods"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def as_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    counts = ("true_positive_px", "false_positive_px", "false_negative_px", "true_negative_px")
    writer.writerow(["run", "hotspots", "changed_px", *((*_MEASURES, *counts) if rows[0].standing.confusion else ())])
    for row in rows:
        cells: list[object] = [row.label, row.hotspots, row.standing.changed_px]
        if confusion := row.standing.confusion:
            values = (getattr(confusion, name) for name in _MEASURES)
            cells += [*("" if math.isnan(value) else round(value, 4) for value in values), *astuple(confusion)]
        writer.writerow(cells)
    return text.getvalue()


def _name(row: Row) -> str:
    if row.run_id is None:
        return f'<span title="Changed where more than half of these runs say so.">{escape(row.label)}</span>'
    address = escape(context.page_url("review", run=row.run_id))
    return f'<a href="{address}" title="Open in Review">{escape(row.label)}</a>'


def _bar(value: float, best: bool) -> str:
    if math.isnan(value):
        return "<td>–</td>"
    return f'<td class="bar{" best" * best}" style="--share: {max(value, 0):.0%}">{value:.2f}</td>'
