"""Drive the app in a browser, as a user would."""

import subprocess
import sys
from contextlib import contextmanager

from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

PATIENCE_SECONDS = 240  # a first fit compiles


@contextmanager
def serving(folder):
    """Start the command, as a user does, and give the address that it prints."""
    words = [sys.executable, "-m", "simengine", "app", folder, "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as app:
        try:
            yield app.stdout.readline().strip()
        finally:
            app.terminate()


class Page:
    def __init__(self, browser, address, downloads):
        self.browser, self.address, self.downloads = browser, address, downloads
        behaviour = {"behavior": "allow", "downloadPath": str(downloads)}
        browser.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)

    def until(self, condition):
        stale = [StaleElementReferenceException]
        wait = WebDriverWait(self.browser, PATIENCE_SECONDS, 0.15, ignored_exceptions=stale)
        return wait.until(lambda _: condition())

    def settle(self):
        """Wait until nothing is being saved, calculated or drawn."""
        script = """
            const done = arguments[0];
            const busy = "[aria-busy], .waiting:not([hidden] *), body.requesting";
            requestAnimationFrame(() => requestAnimationFrame(() => done(
                document.querySelector("h1") && !document.querySelector(busy))));
        """
        self.until(lambda: all(self.browser.execute_async_script(script) for _ in range(2)))
        return self

    def open(self, place=""):
        self.browser.get("about:blank")
        self.browser.get(f"{self.address}#{place}")
        return self.settle()

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def press(self, label, wait=True):
        """Use a button, link or fold from the keyboard."""
        path = f"//*[self::button or self::a or self::summary][normalize-space()='{label}']"
        self.browser.find_element(By.XPATH, path).send_keys(Keys.ENTER)
        return self.settle() if wait else self

    def type(self, name, text):
        box = self.find(f'[name="{name}"]')
        box.clear()
        box.send_keys(text)
        return self

    def choose(self, name, label):
        Select(self.find(f'select[name="{name}"]')).select_by_visible_text(label)
        return self.settle()

    def tick(self, name):
        self.find(f'input[name="{name}"]').send_keys(Keys.SPACE)
        return self.settle()

    def upload(self, name, path):
        self.find(f'input[type=file][name="{name}"]').send_keys(str(path))
        return self.settle()

    def download(self, name):
        (path := self.downloads / name).unlink(missing_ok=True)
        self.find(f'[data-file="{name}"]').send_keys(Keys.ENTER)
        self.until(lambda: path.exists() or self.errors())
        assert not self.errors()
        return path

    def errors(self):
        return self.texts(".notice.bad")

    def figures(self, task):
        return self.texts(f"[data-task={task}] .figures dt")

    def commands(self, task):
        return self.texts(f"[data-task={task}] .command code")[0].splitlines()

    def column(self, task, heading):
        """The cells under a heading, in the task's first table that has it."""
        script = """
            const heading = [...document.querySelectorAll(`[data-task=${arguments[0]}] th`)]
                .find(th => (th.querySelector("span") ?? th).textContent === arguments[1]);
            return [...heading.closest("table").tBodies[0].rows]
                .map(row => row.cells[heading.cellIndex].textContent);
        """
        return self.browser.execute_script(script, task, heading)
