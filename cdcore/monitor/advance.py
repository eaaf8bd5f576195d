"""Working one scene into the watch."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np

from cdcore.align.common_grid import common_grids
from cdcore.align.registration import Registration
from cdcore.blocks import Runner
from cdcore.detectors.seasons import band_weights
from cdcore.hotspots.geojson import write_geojson
from cdcore.monitor.comparing import compare
from cdcore.monitor.following import Followed, sample_points
from cdcore.monitor.layout import Layout
from cdcore.monitor.naming import already_known, as_events
from cdcore.monitor.settings import Settings
from cdcore.monitor.state import Rule, States
from cdcore.monitor.steps import CHANGES, FOLLOWED, RECORD, STATE, TALLY, WATCH_PIXELS, Seen, Step, StepRecord
from cdcore.monitor.sweep import Sweep
from cdcore.monitor.views import View
from cdcore.storage import new_folder

_MUCH_COARSER = 1.5


def advance(step: Step, steps: Sequence[Step], layout: Layout, settings: Settings, runner: Runner) -> None:
    """Fills the folder of `step`, whole or not at all. `steps` are all that come before it."""
    new, bands = _placed(step, steps, layout, settings), (steps[0] if steps else step).kept.bands
    states, rule = States.after(steps, new.box), Rule.on(step.date, steps, settings)
    followed = steps[-1].followed if steps else Followed.none(len(bands))
    with new_folder(step.folder) as folder:
        found = compare(new, steps, layout, states, rule, folder, runner)
        outlines = found.hotspots.geometry.to_numpy()
        points = sample_points(outlines)
        sweep = Sweep(found.pair, found.survey, new.box, layout.side, states, rule, bands)
        tally, reading = sweep.run(np.concatenate([points, followed.points]), folder / STATE, runner.local())
        weights = band_weights(bands) if found.crops_discounted else np.ones(len(bands), np.float32)
        fresh, old = reading.take(slice(len(points))), reading.take(slice(len(points), None))
        verdicts = followed.judge(old, weights)

        weighed = replace(fresh, change=fresh.change * weights)
        changes = as_events(found.hotspots, points, weighed, step.date, steps, layout, bands)
        changes["ongoing"] = already_known(points, fresh, steps)
        changes["undoes"] = followed.undone_by(verdicts, outlines)
        rows = _worth_following(changes)
        areas = changes.geometry.area.to_numpy()
        started = Followed.start(changes["id"].to_numpy()[rows], areas[rows], points[rows], fresh.take(rows))
        record = StepRecord(
            box=new.box,
            source=new.source.to_json(),
            registration=found.pair.registration,
            seen=Seen(**{outcome: int(tally[outcome].sum(dtype=np.int64)) for outcome in Seen.model_fields}),
            longest_gap=found.longest_gap,
            crops_discounted=found.crops_discounted,
            confirmed=followed.ids[verdicts.confirmed].tolist(),
            reverted=followed.ids[verdicts.reverted].tolist(),
            warnings=_warnings(new, found.pair.registration, layout),
        )
        followed.carried_on(old, verdicts, started).save(folder / FOLLOWED)
        np.save(folder / TALLY, tally)
        write_geojson(folder / CHANGES, changes, WATCH_PIXELS)
        (folder / RECORD).write_text(record.model_dump_json(), "utf-8")


def _placed(step: Step, steps: Sequence[Step], layout: Layout, settings: Settings) -> View:
    scene, box = step.kept.open(step.archive), layout.from_corner(layout.box_of(step.kept.grid))
    source = layout.grid.cut(box)
    if layout.grid.crs is None and steps:
        source = common_grids(replace(scene, grid=steps[0].kept.grid), scene, settings.pixel_size)[1]
    return View(scene, box, source, Registration())


def _worth_following(changes: gpd.GeoDataFrame) -> np.ndarray:
    """Not a return to what was there before: the next flood would otherwise count as undoing the ebb of the last."""
    return np.flatnonzero(~changes["ongoing"].to_numpy(bool) & changes["undoes"].isna().to_numpy())


def _warnings(new: View, registration: Registration, layout: Layout) -> tuple[str, ...]:
    warnings = [registration.message] if registration.status == "unlocked" else []
    own, watched = new.scene.grid.pixel_size, layout.grid.pixel_size
    if layout.grid.crs and own and watched and own > _MUCH_COARSER * watched:
        warnings.append(
            f"Its pixels are {own:.3g} m and the watch's {watched:.3g} m, so edges may read as change. "
            f"Give --resolution {own:.3g} to compare every date on the coarser ones."
        )
    return tuple(warnings)
