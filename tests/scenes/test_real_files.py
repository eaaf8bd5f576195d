import shutil

import numpy as np
import pytest
import rasterio

from cdcore.scenes.discovery import find_scenes
from cdcore.scenes.opening import open_scene
from tests.factories import write_raster
from tests.scenes.helpers import pair_of, pixels_of, scene_of


def test_labelled_pictures_lose_no_pixel_and_keep_their_bands(real_data):
    for folder in sorted(path for path in (real_data / "labelled").iterdir() if path.is_dir())[::3]:
        pair = pair_of(*(next(folder.glob(f"{date}.*")) for date in ("before", "after")))
        assert (pair.warnings, pair.read(pair.grid.box).valid.all()) == ((), True), folder.name


def test_a_landsat_archive_equals_its_georeferenced_stack(real_data):
    archive = scene_of(next((real_data / "formats" / "landsat_tar").glob("*20190825*")))
    stack = scene_of(real_data / "scenes" / "corumba_wildfire" / "2019-08-25.tif")
    patch = archive.read(archive.grid)
    assert (archive.grid, archive.band_names, patch.valid.all()) == (stack.grid, stack.band_names, True)
    np.testing.assert_allclose(patch.values, stack.read(stack.grid).values, atol=1e-6)


@pytest.mark.parametrize(
    "name", ["scenes/chiapas_clouds/2002-04-16.tif", "formats/raster/LE70220492002106EDC00_stack.gtif"]
)
def test_fmask_clouds_and_shadows_are_left_out(real_data, name):
    with rasterio.open(real_data / name) as file:
        np.testing.assert_array_equal(pixels_of(real_data / name).valid, ~np.isin(file.read(file.count), (2, 4)))


def test_every_odd_raster_opens_and_reads(real_data):
    specs = find_scenes([real_data / "formats" / "raster"])
    assert len(specs) == 27
    for scene in map(open_scene, specs):
        assert np.isfinite(scene.read(scene.grid.reduced(max(scene.grid.shape) // 100 + 1)).values).all()


@pytest.mark.parametrize(("satellite", "added"), [("S2A", 0), ("S2B", 1000)])
def test_real_sentinel_2_metadata_tells_the_offset(real_data, tmp_path, satellite, added):
    safe = next((real_data / "formats" / "sentinel2_safe").glob(f"{satellite}*"))
    shutil.copy(safe / "MTD_MSIL2A.xml", tmp_path)
    path = write_raster(tmp_path / f"T33XWJ_{safe.name[11:26]}_B04_10m.tif", np.full((4, 4), 1234 + added, np.uint16))
    np.testing.assert_allclose(pixels_of(path).values, 0.1234, atol=1e-6)
