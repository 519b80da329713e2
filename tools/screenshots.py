"""Follow the tutorial in Chromium, and save its pictures.

`python -m tools.screenshots [FOLDER]` rewrites docs/images/app-*.png, or writes them in FOLDER.
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

from tests import chromium
from tests.app.page import Page, serving
from tests.app.tutorial import follow_tutorial

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
WIDTH = 1366
HEIGHTS = {"start": 900, "overview": 1240, "track": 1020, "plan": 830, "relays": 880, "status": 820}


def save(page: Page, path: Path, height: int) -> None:
    size = {"width": WIDTH, "height": height, "deviceScaleFactor": 1, "mobile": False}
    page.browser.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    page.browser.execute_script(
        "document.activeElement.blur(); scrollTo(0, 0); toasts.replaceChildren();"
        "project.lastChild.textContent = 'my-railroad'"  # in place of a temporary folder
    )
    picture = Image.open(io.BytesIO(page.settle().browser.get_screenshot_as_png()))
    picture.convert("RGB").quantize(256, dither=Image.Dither.NONE).save(path, optimize=True)


def main(images: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        serving(Path(name, "my-railroad")) as address,
        chromium.start() as browser,
    ):
        page = Page(browser, address, Path(name))
        for step in follow_tutorial(page, Path(name)):
            save(page, images / f"app-{step}.png", HEIGHTS[step])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else IMAGES)
