"""A run's headline figures."""

from dataclasses import dataclass

import pandas as pd

from cdcore.export.selection import Selection, verdicts


@dataclass(frozen=True)
class Headline:
    """Rejected hot spots are counted in `rejected` alone."""

    hotspots: int
    confirmed: int
    rejected: int
    changed: str
    changed_share: float
    """Of the analysed ground."""
    analysed: str
    not_analysed: str
    not_analysed_share: float
    hints: dict[str, str]
    """The area under each hint, largest first."""

    def sentence(self) -> str:
        gaps = f"; {self.not_analysed} not analysed" if self.not_analysed_share else ""
        if not self.hotspots:
            return f"No hot spots in the {self.analysed} analysed{gaps}."
        count = f"{self.hotspots:,} hot spot{'s' * (self.hotspots > 1)}"
        return f"{count} covering {self.changed}, {self.changed_share:.1%} of the {self.analysed} analysed{gaps}."

    def guesses(self) -> str:
        """Empty where the bands allow no hint."""
        return f"Perhaps {', '.join(f'{hint} {area}' for hint, area in self.hints.items())}." if self.hints else ""


def headline(selection: Selection) -> Headline:
    result, standing = selection.result, selection.standing
    verdict = verdicts(result.hotspots)
    analysed, whole, size = result.record.analysed_px, result.grid.box.size, result.grid.pixel_size

    def extent(pixels: int) -> str:
        return format_area(pixels * size**2 if size else None, pixels)

    changed_px = int(standing["area_px"].sum())
    hinted = standing[~standing["likely_cloud"].eq(True)].groupby("hint")[["area_m2", "area_px"]].sum()
    hinted = hinted.sort_values("area_px", ascending=False)
    return Headline(
        hotspots=len(standing),
        confirmed=int((verdict == "confirmed").sum()),
        rejected=int((verdict == "rejected").sum()),
        changed=format_area(float(standing["area_m2"].sum()) if size else None, changed_px),
        changed_share=changed_px / max(analysed, 1),
        analysed=extent(analysed),
        not_analysed=extent(whole - analysed),
        not_analysed_share=1 - analysed / whole,
        hints={hint: format_area(area if size else None, pixels) for hint, area, pixels in hinted.itertuples()},
    )


def format_area(square_metres: float | None, pixels: int) -> str:
    if square_metres is None or pd.isna(square_metres):
        return f"{pixels:,} px"
    if square_metres < 10_000:
        return f"{square_metres:,.0f} m²"
    hectares = square_metres / 10_000
    return f"{hectares:,.{0 if hectares >= 100 else 1}f} ha"
