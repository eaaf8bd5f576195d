from playwright.sync_api import expect


def test_a_cold_link_to_a_page_has_the_navigation(server, page):
    page.goto(f"{server.url}detect")
    expect(page.get_by_test_id("stHeader").get_by_role("link", name="Scenes")).to_be_visible()
    page.screenshot(path="/tmp/shell/a.png")
