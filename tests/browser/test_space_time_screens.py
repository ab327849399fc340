from playwright.sync_api import expect

from tests.support.browser import assert_accessible, button, choose, colours_on, drawn_map, log_in
from tests.support.site import sahsuland_study, wait_until

# Notes each period that the caption names, however briefly.
RECORD = r"""caption => {
    window.seen = new Set();
    const note = () => seen.add(caption.textContent.match(/(\S+) \(of/)?.[1]);
    new MutationObserver(note).observe(caption, { subtree: true, characterData: true, childList: true });
}"""


def test_years_trends_and_two_years_side_by_side(page, site, analyst):
    men = {"health": "NUM_SAHSULAND_CANCER", "codes": ["Lung cancer"], "sex": "males"}
    number = analyst.run(sahsuland_study(type="space_time", period_years=2, investigations=[men]))
    log_in(page, site, analyst, f"viewer?study={number}")
    last, caption = colours_on(drawn_map(page, "Map of the results")), page.locator(".choosers > .caption")
    expect(caption).to_contain_text("1995-1996 (of 1989-1996)")
    expect(page.get_by_role("region", name="Risk over time")).to_contain_text("% a year")
    assert_accessible(page)

    caption.evaluate(RECORD)
    button(page, "Play").click()
    wait_until(lambda: page.evaluate("[...seen]") == ["1989-1990", "1991-1992", "1993-1994", "1995-1996"])
    button(page, "Every period").click()
    button(page.get_by_role("dialog"), "1989-1990").click()
    expect(caption).to_contain_text("1989-1990 (of")
    wait_until(lambda: colours_on(drawn_map(page, "Map of the results")) != last)

    choose(page, "Field", "Trend, % a year")
    expect(page.get_by_text("Map: all years. Table: 1989-1990")).to_be_visible()
    expect(caption).not_to_contain_text("(of ")
    area = analyst.table(number, "trends").iloc[0]
    page.get_by_role("grid").get_by_role("row").nth(1).click()
    expect(page.get_by_role("status").filter(has_text=area["name"])).to_contain_text(
        f"{abs(area['trend_percent']):.1f}% a year"
    )

    page.goto(f"{site.address}/#/mapping?study={number}")
    expect(page.get_by_role("region", name="Left display")).to_contain_text("1989-1990 (of")
    expect(page.get_by_role("region", name="Right display")).to_contain_text("1995-1996 (of")
