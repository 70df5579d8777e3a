import json
import os
import shutil
from importlib.util import find_spec

import pytest

_QUIET = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--window-size=1200,900",
)


class Browser:
    """Headless Chromium, on local files."""

    def __init__(self, profile):
        from selenium import webdriver

        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        for flag in (*_QUIET, f"--user-data-dir={profile}", *["--no-sandbox"] * as_root):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))

    def open(self, path):
        self.driver.get("about:blank")
        self.console()
        self.requests()
        self.driver.get(path.as_uri())

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map(x => x.textContent)", selector
        )

    def console(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def requests(self):
        events = (json.loads(entry["message"])["message"] for entry in self.driver.get_log("performance"))
        return [
            one["params"]["request"]["url"] for one in events if one["method"] == "Network.requestWillBeSent"
        ]


@pytest.fixture(scope="session")
def report_extra(need):
    need(find_spec("matplotlib") and find_spec("jinja2"), "the report extra is not installed")


@pytest.fixture(scope="session")
def browser(need, report_extra, tmp_path_factory):
    programs = shutil.which("chromium") and shutil.which("chromedriver")
    need(programs and find_spec("selenium"), "chromium, chromedriver or selenium is not installed")
    opened = Browser(tmp_path_factory.mktemp("profile"))
    yield opened
    opened.driver.quit()


@pytest.fixture
def two_files(tmp_path):
    """Two models. Both have the gate A, and only the first has B."""
    files = [tmp_path / "both.ftp", tmp_path / "one.ftp"]
    for file, logic in zip(files, ("A + x y\nB * x y", "A * x y"), strict=True):
        file.write_text(f"{logic}\nENDTREE\nIMPORT\n.1 x\n.2 y\n", encoding="utf-8")
    return files
