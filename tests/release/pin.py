"""Pin a release: python -m tests.release.pin FOLDER, in a checkout of that release.

It lists the interface, and keeps what the release stores for a shop and for a chain. The pages and
the inputs are left out for size.
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.release import chain, shop
from tests.release.interface import interface

LEFT_OUT = shutil.ignore_patterns("*.html", ".*")


def pin(folder):
    folder.mkdir()
    (folder / "interface.txt").write_text("\n".join(interface()) + "\n")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shop.two_nights()
        shutil.copytree("out", folder / "out", ignore=LEFT_OUT)
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        chain.two_nights(browser.new_page())
        shutil.copytree("out", folder / "chain/out", ignore=LEFT_OUT)
        shutil.copy("download.csv", folder / "chain")


if __name__ == "__main__":
    pin(Path(sys.argv[1]).absolute())
