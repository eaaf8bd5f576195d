"""The catalogue and sample tabs, against a catalogue on loopback."""

import socket

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import DRAWING
from tests.factories import UTM
from tests.scenes.web import Site, closed_port, lonlat_box
from tests.servers import Server


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as running:
        running.add_event()
        yield running


@pytest.fixture(scope="module")
def offline(browser, tmp_path_factory):
    """A dashboard that may contact loopback alone, and whose samples lie behind a closed port."""
    with closed_port() as url:
        settings = {"demo": False, "samples_url": url, "remote_hosts": "127.0.0.1:*"}
        with Server(tmp_path_factory.mktemp("offline"), **settings) as server:
            server.closed = url
            yield server


def type_in(page, label, text):
    field = page.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")


def describe_event(page):
    type_in(page, "Place", ", ".join(f"{edge:.5f}" for edge in lonlat_box(UTM, 256, 256).bounds))
    expect(page.get_by_text("Area: 0.5 × 0.5 km")).to_be_visible()
    page.locator(".st-key-finding-day [role=spinbutton]").first.click()
    page.keyboard.type("20240601")
    page.keyboard.press("Escape")
    page.locator(".st-key-finding-source").get_by_role("combobox").click()
    page.get_by_role("option", name="Another STAC catalogue").click()


def test_from_an_area_to_a_result(offline, site, page):
    page.goto(f"{offline.url}scenes?tab=catalogue")
    page.get_by_role("button", name="Draw a rectangle").click()
    stage = page.locator(".stage").bounding_box()
    page.mouse.move(stage["x"] + 200, stage["y"] + 150)
    page.mouse.down()
    page.mouse.move(stage["x"] + 260, stage["y"] + 200, steps=4)
    page.mouse.up()
    expect(page.get_by_text("Area: ")).to_be_visible()
    describe_event(page)

    type_in(page, "Catalogue address", offline.closed)
    page.get_by_role("button", name="Find scenes").click()
    expect(page.get_by_text("does not answer")).to_be_visible()

    type_in(page, "Catalogue address", f"{site.url}/stac")
    page.get_by_role("button", name="Find scenes").click()
    expect(page.locator(".scene.chosen h3")).to_have_text(["25 May 2024", "8 Jun 2024"])
    expect(page.locator(".scene img")).to_have_count(5)
    page.get_by_role("button", name="Use as before").first.click()
    expect(page.locator(".scene.chosen h3").first).to_have_text("20 Apr 2024")
    page.get_by_role("button", name="Fetch the area and compare").click()
    page.wait_for_url("**/?run=*")
    expect(page.locator("img.leaflet-tile-loaded").first).to_be_visible()
    assert [str(scene.date) for scene in offline.workspace.scenes.all()] == ["2024-04-20", "2024-06-08"]


def test_a_search_that_hangs_can_be_left(offline, page):
    page.goto(f"{offline.url}scenes?tab=catalogue")
    describe_event(page)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        type_in(page, "Catalogue address", f"http://127.0.0.1:{silent.getsockname()[1]}")
        page.remove_locator_handler(page.locator(DRAWING))
        page.get_by_role("button", name="Find scenes").click()
        expect(page.get_by_text("Searching, and looking")).to_be_visible()
        page.get_by_role("tab", name="Samples").click()
        expect(page.get_by_role("button", name="Download and open")).to_have_count(3)
        with silent.accept()[0] as asking, pytest.raises(TimeoutError):
            asking.settimeout(0.2)
            while asking.recv(4096):  # it would end had the search given up first
                pass


def test_samples_say_so_when_offline(offline, page):
    page.goto(f"{offline.url}scenes?tab=samples")
    page.get_by_role("button", name="Download and open").first.click()
    expect(page.get_by_text("does not answer")).to_be_visible()
    expect(page.get_by_role("button", name="Download and open")).to_have_count(3)
