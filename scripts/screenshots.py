"""Makes the pictures in docs/images from a fresh demo: python -m scripts.screenshots"""

import io
import tempfile
from pathlib import Path
from types import SimpleNamespace

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from tests.support.browser import launch, log_in
from tests.support.site import PASSWORD, Site, wait_until

_IMAGES = Path(__file__).parents[1] / "docs" / "images"
# The demo's studies are numbered as their files are.
_VIEWS = {
    "viewer": "viewer?study=1",
    "risk-analysis": "viewer?study=2",
    "mapping": "mapping?study=1",
    "export": "export?study=1",
    "space-time": "viewer?study=3",
    "spatial-filter": "viewer?study=4",
    "risk-surface": "viewer?study=5",
}


def _save(page: Page, name: str) -> None:
    page.wait_for_selector("[role=group][aria-busy=false]")
    page.wait_for_load_state("networkidle")
    page.wait_for_timeout(1500)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(_IMAGES / f"{name}.png")


def _take(page: Page, site: Site, folder: Path) -> None:
    log_in(page, site, SimpleNamespace(name="demo"))
    states = (
        "fetch('/api/v1/studies').then((answer) => answer.json()).then((all) => all.map((each) => each.status.state))"
    )
    wait_until(lambda: set(page.evaluate(states)) == {"done"}, 600)
    for name, view in _VIEWS.items():
        page.goto(f"{site.address}/?{name}#/{view}")
        _save(page, name)
    page.goto(f"{site.address}/#/study")
    with page.expect_file_chooser() as chooser:
        page.get_by_label("Open a study").click()
    chooser.value.set_files(folder / "2_risk_analysis.json5")
    page.get_by_role("button", name="Zoom to selection").click()
    page.wait_for_timeout(8000)
    _save(page, "study")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        site = Site(Path(folder), {"RIF_DEMO_PASSWORD": PASSWORD}, installed=True)
        try:
            site.serve("demo")
            browser = launch(playwright)
            page = browser.new_page(viewport={"width": 1440, "height": 810})
            _take(page, site, _IMAGES.parents[1] / "sahsuland_data" / "templates" / "studies")
        finally:
            site.stop()


if __name__ == "__main__":
    main()
