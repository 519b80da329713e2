"""Headless Chromium, for the tests of pages and of the app."""

import os
import shutil
import sys

from selenium import webdriver

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1366,900 --lang=en-US"
)
MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"


def programs():
    """The paths of the browser and of its driver, or None unless both are installed."""
    names = "chromium", "chromium-browser", "google-chrome", MAC_CHROME
    binary, driver = (
        next(filter(None, map(shutil.which, names)), None),
        shutil.which("chromedriver"),
    )
    return (binary, driver) if binary and driver else None


def start():
    binary, driver = programs()
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in FLAGS.split():
        options.add_argument(flag)
    if sys.platform == "linux" and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root otherwise
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # Given the driver's path, Selenium never looks for one to download.
    return webdriver.Chrome(options, webdriver.ChromeService(driver))
