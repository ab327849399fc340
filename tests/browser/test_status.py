import io

from PIL import Image
from playwright.sync_api import expect
from sqlalchemy import text

from tests.support.browser import button, colours_on, drawn_map, log_in
from tests.support.site import sahsuland_study, wait_until


def test_a_study_is_cancelled_retried_and_shows_its_trace(page, site, analyst, session):
    study = sahsuland_study()
    log_in(page, site, analyst)
    # Other tests' jobs would stop at the lock too, and keep their slots.
    wait_until(lambda: not session.scalar(text("SELECT count(*) FROM jobs WHERE state IN ('queued', 'running')")))
    session.execute(text("LOCK TABLE data_blocks"))
    number = analyst.ok("POST", "/studies", json=study)["id"]
    page.reload()
    page.get_by_role("button", name="Status").click()
    row = page.get_by_role("row").filter(has_text=study["name"])
    expect(row).to_contain_text("Extracting")
    button(row, "Cancel").click()
    expect(row).to_contain_text("Cancelled")
    session.rollback()
    button(row, "Retry").click()
    expect(row.get_by_role("link", name="View results")).to_be_visible()

    failure = "state = 'failed', message = 'it broke', trace = '<b>line 1</b>'"
    session.execute(text(f"UPDATE jobs SET {failure} WHERE id = (SELECT job_id FROM studies WHERE id = {number})"))
    session.commit()
    page.reload()
    expect(row).to_contain_text("broke")
    button(row, "Trace").click()
    expect(page.get_by_role("dialog", name="Trace")).to_contain_text("<b>line 1</b>")


def test_a_sites_basemap_is_drawn_and_can_be_switched_off(page, site, analyst):
    settings = {"basemap_url": "/basemap/{z}/{x}/{y}.png", "basemap_attribution": "<i>The survey</i>"}
    answer = analyst.ok("GET", "/site") | settings
    Image.new("RGB", (256, 256), "#00ff00").save(tile := io.BytesIO(), "PNG")
    page.route("**/api/v1/site", lambda route: route.fulfill(json=answer))
    page.route("**/basemap/**", lambda route: route.fulfill(body=tile.getvalue()))
    with page.expect_response("**/basemap/**"):
        log_in(page, site, analyst)
    shown = drawn_map(page, "Map of the areas to choose")
    wait_until(lambda: "#00ff00" in colours_on(shown))
    expect(page.get_by_text("<i>The survey</i>")).to_be_visible()
    button(page, "Layers and opacity").click()
    page.get_by_label("Basemap").uncheck()
    wait_until(lambda: "#00ff00" not in colours_on(shown))
