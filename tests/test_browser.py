"""The explorer in real JupyterLab. Needs Chromium on PATH, or its path in CHROMIUM."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.browser
NOTEBOOK = Path(__file__).parent.parent / "notebooks" / "08_explorer.ipynb"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture
def lab_url(tmp_path):
    shutil.copy(NOTEBOOK, tmp_path)
    token, runtime = secrets.token_hex(), tmp_path / "runtime"
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1"]
    command += [f"--IdentityProvider.token={token}", "--LabApp.expose_app_in_browser=True"]
    command += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    folders = {"JUPYTER_RUNTIME_DIR": str(runtime), "JUPYTER_CONFIG_DIR": str(tmp_path / "config")}
    with (
        (tmp_path / "lab.log").open("w") as log,
        subprocess.Popen(command, cwd=tmp_path, env=os.environ | folders, stderr=log) as server,
    ):
        try:
            for _ in range(300):
                time.sleep(0.2)
                if list(runtime.glob("jpserver-*.html")):
                    break
            port = json.loads(next(runtime.glob("jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/lab/tree/{NOTEBOOK.name}?token={token}"
        finally:
            server.terminate()


def test_the_explorer_answers_a_student(lab_url, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    chromium = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    assert chromium, "Install Chromium, or put its path in the variable CHROMIUM."
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1400, "height": 1300})
        page.goto(lab_url)
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        app = page.locator(".jp-OutputArea-output > .widget-vbox")
        loss = app.get_by_role("row").filter(has_text="load loss")
        expect(loss).to_contain_text("399 MW")
        page.get_by_role("heading", name="8. Explorer").scroll_into_view_if_needed()
        before = app.locator("img").get_attribute("src")

        slider = app.locator(".widget-slider", has_text="Defense budget").get_by_role("slider")
        started = time.perf_counter()
        slider.press("ArrowRight")
        expect(app).to_contain_text("Solving")
        loss.get_by_text("375 MW").wait_for()
        print(f"\nDefense budget 3 to 4: 375 MW after {time.perf_counter() - started:.1f} s")
        expect(app.locator("img")).not_to_have_attribute("src", before)

        app.get_by_role("button", name="My defense").click()
        expect(loss).to_contain_text("805 MW")
        app.locator("select").select_option(index=[0, 1, 2])
        expect(app).to_contain_text("Your defense loses 47 MW more")
        page.screenshot(path=tmp_path / "explorer.png")
        app.locator("select").select_option(index=[0, 1, 2, 3, 4])
        expect(app).to_contain_text("Your defense costs 5, and the budget is 4")
        browser.close()
