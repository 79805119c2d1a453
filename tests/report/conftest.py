import shutil

import pytest


@pytest.fixture(scope="module")
def browser(need):
    from playwright.sync_api import sync_playwright

    need(shutil.which("chromium"), "install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))
