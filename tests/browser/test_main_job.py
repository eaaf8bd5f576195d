"""From two files to exports, as a first-time user does it."""

import geopandas as gpd
import rasterio
import shapely
from playwright.sync_api import expect

from tests.factories import NEW_ROOF, UTM, changed_pair, write_raster

ROOF_CENTRE = UTM["transform"] * tuple((span.start + span.stop) / 2 for span in NEW_ROOF[::-1])


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=name).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_upload_run_swipe_select_and_export(server, page, tmp_path):
    before, after = changed_pair()
    files = [
        write_raster(tmp_path / "site_2023-09-20.tif", after),
        write_raster(tmp_path / "site_2023-04-15.tif", before),
    ]
    page.goto(f"{server.url}scenes")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose files").click()
    chooser.value.set_files(files)
    expect(page.locator(".pair small")).to_have_text(["Before · 15 Apr 2023", "After · 20 Sep 2023"])
    page.get_by_role("button", name="Find changes").click()

    grip = page.get_by_role("slider", name="Swipe between the dates")
    expect(page.locator("img.leaflet-tile-loaded").first).to_be_visible()
    grip.hover()
    start = grip.bounding_box()
    page.mouse.down()
    page.mouse.move(start["x"] + start["width"] / 2 - 150, start["y"], steps=3)
    page.mouse.up()
    assert abs(grip.bounding_box()["x"] - (start["x"] - 150)) < 3

    page.reload()
    row = page.get_by_role("grid", name="Ranked list").get_by_role("rowgroup").get_by_role("row").first
    row.click()
    expect(row).to_have_attribute("aria-selected", "true")

    page.get_by_role("button", name="Export").click()
    hotspots = gpd.read_file(download(page, "Hot spots, GeoJSON", tmp_path)).to_crs(UTM["crs"])
    assert len(hotspots) == 2
    assert hotspots.centroid.distance(shapely.Point(ROOF_CENTRE)).min() < 3
    with rasterio.open(download(page, "Change map, GeoTIFF", tmp_path)) as change:
        assert (change.crs, change.transform) == (UTM["crs"], UTM["transform"])
        assert [int(value[0]) for value in change.sample([ROOF_CENTRE, UTM["transform"] * (220, 220)])] == [1, 0]
