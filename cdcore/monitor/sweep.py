"""One pass over a new scene for what it saw: the new state, a tally for each fragment, and the followed pixels."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from cdcore.align.pair import Pair
from cdcore.align.survey import Survey
from cdcore.blocks import Runner
from cdcore.grid import Box
from cdcore.monitor.following import POINTS, Reading
from cdcore.monitor.state import ADOPTED, COMPARED, FIRST, REFUSED, UNSEEN, Rule, State, States
from cdcore.rasters import cog_writer

SWEEPING = "Updating the references"
TALLY_TYPE = np.dtype([(name, "<i4") for name in ("row", "column", "compared", "first", "adopted", "refused", "known")])
"""A fragment's pixels by outcome, and how many have a reference afterwards."""


@dataclass(frozen=True)
class Sweep:
    pair: Pair
    survey: Survey | None
    """None where nothing could be compared."""
    box: Box
    side: int
    states: States
    rule: Rule
    bands: tuple[str, ...]
    """The watch's. Changes at the followed pixels are kept by these, whatever bands a date has."""

    def run(self, points: np.ndarray, state_path: Path, runner: Runner) -> tuple[np.ndarray, Reading]:
        """`points` are (events, POINTS, 2) in the watch's pixels. Gives the tally and what was found at them."""
        x, y = (points.reshape(-1, 2) - (self.box.left, self.box.top)).T
        counts = np.zeros((*self.pair.grid.box.reduced(self.side).shape, 5), np.int32)
        change, facts = np.zeros((len(x), len(self.bands)), np.float32), np.zeros((4, len(x)), np.uint16)

        def gather(block: Box, found: _Found) -> None:
            write(block, found.state.pack())
            counts[block.reduced(self.side).within(self.pair.grid.box)] += found.counts
            change[found.points], facts[:, found.points] = found.change, found.facts

        with cog_writer(state_path, self.pair.grid, "uint32", 0) as write:
            runner.stream(SWEEPING, partial(self._look, x=x, y=y), runner.blocks(self.pair.grid.box), gather)
        compared, renewed, reference, seen = facts.reshape(4, -1, POINTS)
        reading = Reading(change.reshape(-1, POINTS, len(self.bands)), compared > 0, renewed > 0, reference, seen)
        return self._table(counts), reading

    def _look(self, block: Box, x: np.ndarray, y: np.ndarray) -> "_Found":
        before = self.states.read(Box(block.top + self.box.top, block.left + self.box.left, *block.shape))
        outcome, values = self.rule.outcome(before), None
        if self.pair.touches_area(block):
            patch = self.pair.read_after(block)
            outcome[~(patch.valid & self.pair.inside_area(block))], values = UNSEEN, patch.values
        else:
            outcome[:] = UNSEEN
        if self.survey is None:
            outcome[outcome == COMPARED] = UNSEEN
        after = self.rule.advance(before, outcome)
        points = np.flatnonzero((x >= block.left) & (x < block.right) & (y >= block.top) & (y < block.bottom))
        at = y[points] - block.top, x[points] - block.left
        compared = outcome[at] == COMPARED
        change = np.zeros((len(points), len(self.bands)), np.float32)
        if self.survey and values is not None and compared.any():
            change = self._change(self.survey, self.pair.read_before(block).values[:, *at], values[:, *at])
        facts = [compared, after.reference[at] == self.rule.number, before.reference[at], before.seen[at]]
        masks = [*(outcome == kind for kind in (COMPARED, FIRST, ADOPTED, REFUSED)), after.reference > 0]
        counts = np.stack([self._per_fragment(mask, block) for mask in masks], -1)
        return _Found(after, counts, points, change * compared[:, None], np.array(facts, np.uint16))

    def _change(self, survey: Survey, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        before, after = survey.normalisation.apply(before, after)
        spread = survey.normalisation.apply(survey.before[:, ::16], survey.after[:, ::16])[0].std(1) + 1e-12
        change = (after - before) / spread[:, None]
        names = self.pair.before.band_names
        if len(change) != len(names) or not set(names) & set(self.bands):
            return change.mean(0)[:, None].repeat(len(self.bands), 1)
        return np.column_stack([change[names.index(band)] if band in names else 0 * change[0] for band in self.bands])

    def _per_fragment(self, mask: np.ndarray, block: Box) -> np.ndarray:
        fragments = block.reduced(self.side)
        rows = np.maximum(np.arange(fragments.top, fragments.bottom) * self.side - block.top, 0)
        columns = np.maximum(np.arange(fragments.left, fragments.right) * self.side - block.left, 0)
        return np.add.reduceat(np.add.reduceat(mask, columns, 1, np.int32), rows, 0, np.int32)

    def _table(self, counts: np.ndarray) -> np.ndarray:
        rows, columns = np.nonzero(counts[..., :4].any(-1))
        table = np.column_stack([rows + self.box.top // self.side, columns + self.box.left // self.side])
        return np.hstack([table, counts[rows, columns]]).astype("<i4", order="C").view(TALLY_TYPE).ravel()


@dataclass(frozen=True)
class _Found:
    state: State
    counts: np.ndarray
    points: np.ndarray
    change: np.ndarray
    facts: np.ndarray
