import csv

import numpy as np
from playwright.sync_api import expect

from tests.factories import GONE_ROOF, NEW_ROOF, changed_pair, result_of, write_raster


def test_run_another_method_and_judge_both_against_a_reference(tmp_path, server, page):
    result = result_of(tmp_path, *changed_pair(), method="difference", registration=False)
    run = server.workspace.runs.add(result, "Roofs")
    truth = np.zeros((256, 256), np.uint8)
    truth[NEW_ROOF] = truth[GONE_ROOF] = 1

    page.goto(f"{server.url}methods?run={run.id}")
    expect(page.get_by_text("Run another method to see where they agree")).to_be_visible()
    page.get_by_role("button", name="Histogram minima").click()
    expect(page.locator(".stage")).to_have_count(2)
    expect(page.get_by_text("Both runs agree on")).to_be_visible()

    page.get_by_text("Agreement", exact=True).click()
    expect(page.get_by_text("2 of 2")).to_be_visible()
    expect(page.locator(".stage img.leaflet-tile-loaded").first).to_be_visible()
    page.get_by_text("Against the reference").click()
    expect(page.get_by_text("No reference yet")).to_be_visible()

    chooser = page.locator("input[type=file]").first
    chooser.set_input_files(write_raster(tmp_path / "small.png", truth[:99], {}))
    expect(page.get_by_text("Give a mask of the runs' size")).to_be_visible()
    page.get_by_text("Agreement", exact=True).click()
    expect(page.get_by_text("No reference yet")).to_be_hidden()
    expect(page.get_by_text("Give a mask of the runs' size")).to_be_visible()
    chooser.set_input_files(write_raster(tmp_path / "_truth_.tif", truth))
    expect(page.get_by_text("false alarm", exact=True)).to_be_visible()

    page.reload()
    expect(page.get_by_text("_truth_.tif")).to_be_visible()
    expect(page.get_by_role("columnheader", name="Kappa")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Figures as CSV").click()
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert [row["run"] for row in rows] == ["Difference", "Histogram minima"]
    assert all(float(row["kappa"]) > 0.85 for row in rows)

    page.locator(".st-key-methods-runs").get_by_text("Difference").click()
    expect(page.locator(".stage")).to_have_count(1)
