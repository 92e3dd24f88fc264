"""Take the walk-through's pictures from the demo's page: python docs/pictures.py cpfr-demo"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

HERE = Path(__file__).parent
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def main():
    report = max(Path(sys.argv[1]).glob("runs/*/report.html"))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": 850})

        def picture(name, selector=None):
            page.mouse.move(0, 0)
            page.wait_for_timeout(500)
            (page.locator(selector).first if selector else page).screenshot(path=HERE / name)

        page.goto(report.absolute().as_uri())
        picture("report.png")
        page.select_option("[name=choice]", label="Take retailer's number")
        page.fill("[name=reason]", "The retailer confirms its promotion")
        page.get_by_role("button", name="Save").click()
        page.set_viewport_size({"width": 1280, "height": 590})
        page.locator("#detail figure").evaluate("figure => figure.scrollIntoView()")
        picture("decide.png")
        page.set_viewport_size({"width": 1280, "height": 680})
        page.get_by_role("link", name="Browse", exact=True).click()
        page.get_by_role("link", name="treats", exact=True).click()
        picture("browse.png")
        page.get_by_role("link", name="Your decisions").click()
        picture("download.png", "#view section")


if __name__ == "__main__":
    main()
