"""Drives the client as a person would."""

import base64
import io

from PIL import Image
from playwright.sync_api import expect

from tests.support.outside import ROOT
from tests.support.site import PASSWORD

expect.set_options(timeout=30_000)


def log_in(page, site, user, screen=""):
    page.goto(f"{site.address}/#/{screen}")
    page.get_by_label("User name").fill(user.name)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()
    expect(page.get_by_role("link", name="Mapping")).to_be_visible()


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def choose(scope, label, option):
    scope.get_by_label(label, exact=True).select_option(label=option)


def drawn_map(scope, name):
    found = scope.get_by_role("group", name=name, exact=True)
    expect(found).to_have_attribute("aria-busy", "false")
    return found


def colours_on(map_):
    """The colours of the areas' layer, as hex, with their numbers of pixels."""
    url = map_.evaluate("map => map.querySelector('.ol-layer canvas').toDataURL()")
    image = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGBA")
    return {
        "#{:02x}{:02x}{:02x}".format(*colour[:3]): count for count, colour in image.getcolors(2**24) if colour[3] == 255
    }


def point_at(map_, across=0.5, down=0.5):
    box = map_.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def downloaded(page, control):
    with page.expect_download() as waiting:
        control.click()
    return waiting.value.path()


def assert_accessible(page):
    """No serious or critical finding by axe-core."""
    page.evaluate((ROOT / "rif_client" / "node_modules" / "axe-core" / "axe.min.js").read_text())
    found = page.evaluate("axe.run({ resultTypes: ['violations'], preload: false })")["violations"]
    serious = [
        (each["id"], each["nodes"][0]["html"][:200]) for each in found if each["impact"] in ("serious", "critical")
    ]
    assert serious == []
