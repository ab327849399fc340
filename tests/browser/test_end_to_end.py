import zipfile

import pandas as pd
from playwright.sync_api import expect

from tests.support.browser import button, choose, colours_on, downloaded, drawn_map, point_at
from tests.support.site import PASSWORD


def fill_in_login(page, user, password=PASSWORD):
    page.get_by_label("User name").fill(user.name)
    page.get_by_label("Password").fill(password)
    button(page, "Log in").click()


def test_from_login_to_the_downloaded_zip(page, site, analyst):
    page.goto(site.address)
    fill_in_login(page, analyst)
    choose(page, "Geography", "SAHSULAND")
    page.get_by_label("Name", exact=True).fill("Lung cancer in the middle")
    picker = drawn_map(page, "Map of the areas to choose")
    page.mouse.click(*point_at(picker, 0.5, 0.4))
    page.mouse.click(*point_at(picker, 0.48, 0.62))
    expect(page.get_by_text("2 of 17 areas chosen")).to_be_visible()
    districts = page.get_by_role("row", selected=True).get_by_role("gridcell").all_inner_texts()[1::2]

    button(page, "Choose codes").click()
    page.get_by_label("Lung cancer").check()
    button(page, "Done").click()
    choose(page, "From year", "1993")
    button(page, "Review and run").click()
    expect(page.get_by_text("1993-1996, all ages")).to_be_visible()
    button(page, "Run study").click()
    page.get_by_role("row", name="Lung cancer in the middle").get_by_role("link", name="View results").click()

    shown = drawn_map(page, "Map of the results")
    assert {"#7f3b08", "#f7f7f7", "#b2abd2"} <= set(colours_on(shown))
    row = page.get_by_role("grid").get_by_role("row").nth(1)
    name = row.get_by_role("gridcell").first.inner_text()
    row.click()
    expect(page.get_by_role("status").filter(has_text=name)).to_contain_text("the smoothed risk is")

    page.get_by_role("link", name="Export").click()
    page.get_by_label("Map width in pixels").fill("800")
    button(page, "Build ZIP").click()
    archive = zipfile.ZipFile(downloaded(page, page.get_by_role("link", name="Download ZIP")))
    results = pd.read_csv(archive.open("data/results.csv"), dtype={"area_id": str})
    assert set(results["area_id"].str[:6]) == set(districts)
    assert set(results["genders"]) == {1, 2, 3}
    assert results["smoothed_smr"].notna().all()
    assert "Lung cancer in the middle" in archive.read("report.html").decode()


def test_a_session_survives_a_reload_and_ends_at_logout(page, site, analyst):
    page.refusals.append(401)
    page.goto(site.address)
    fill_in_login(page, analyst, "not the password")
    expect(page.get_by_role("alert")).to_have_text("The name or the password is wrong.")
    fill_in_login(page, analyst)
    expect(button(page, "Log out")).to_be_visible()
    page.reload()
    button(page, "Log out").click()
    expect(button(page, "Log in")).to_be_visible()
    page.reload()
    expect(button(page, "Log in")).to_be_visible()


def test_the_api_documentation_needs_no_other_host(page, site):
    page.goto(f"{site.address}/api/docs")
    expect(page.get_by_text("/api/v1/studies/{study_id}/results").first).to_be_visible()
