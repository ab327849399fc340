from playwright.sync_api import expect

from tests.support.browser import assert_accessible, button, choose, drawn_map, log_in, point_at
from tests.support.site import unique
from tests.support.town import write_located_town

RED, BLUE, DARKEST = (196, 0, 26), (0, 114, 178), (127, 59, 8)


def wait_for_colour(page, colour):
    page.wait_for_function(
        """wanted => [...document.querySelectorAll('.result-map .ol-layer canvas')].some(canvas => {
            const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
            return data.some((_, at) => at % 4 === 0 && wanted.every((value, part) => data[at + part] === value));
        })""",
        arg=list(colour),
        polling=250,
    )


def test_a_filter_study_from_the_form_to_the_map_and_a_scan_on_its_map(page, site, tmp_path):
    town = unique("FILTERED")
    site.load(write_located_town(tmp_path, town))
    user = site.user(grants=[f"{town}_CASES"])
    log_in(page, site, user)
    choose(page, "Type", "Spatial filter")
    choose(page, "Geography", town)
    page.get_by_label("Name", exact=True).fill("The hot spot")
    button(page, "Select all").first.click()
    page.get_by_text("Work out the size").click()
    page.get_by_label("Ratio to detect").fill("1.25")
    button(page, "Use 87").click()
    page.get_by_label("Grid points").fill("400")
    button(page, "Review and run").click()
    button(page, "Run study").click()
    page.get_by_role("row", name="The hot spot").get_by_role("link", name="View results").click()

    shown = drawn_map(page, "Map of the results")
    wait_for_colour(page, DARKEST)
    wait_for_colour(page, RED)
    page.mouse.move(*point_at(shown, 0.32, 0.7))
    expect(page.get_by_role("status").filter(has_text="of here")).to_contain_text(", clearly high for this map")
    wait_for_colour(page, BLUE)
    assert_accessible(page)

    where = {"geography": town, "study_area": {"level": "WARD"}, "investigations": [{"health": f"{town}_CASES"}]}
    number = user.run({"name": "Scanned", "type": "disease_mapping", "scan": {}, **where})
    page.goto(f"{site.address}/#/viewer?study={number}")
    page.reload()
    expect(page.get_by_text("circle: cluster")).to_be_visible()
    wait_for_colour(page, RED)
    button(page, "Reports").click()
    button(page, "Clusters").click()
    expect(page.get_by_role("table", name="Clusters").get_by_role("row").nth(1)).to_contain_text("W08")
