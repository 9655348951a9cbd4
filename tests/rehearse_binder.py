"""Binder without Docker: its install steps in a clean environment, then JupyterLab in a browser.

`make rehearse` runs this. `make test` does not, because it downloads packages.
"""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT

import pytest
from playwright.sync_api import expect

from answers import CHAPTERS
from browser import chromium, offline_page
from support import NOTEBOOKS, ROOT

expect.set_options(timeout=90_000)


def run(*command, **options):
    done = subprocess.run(command, stdout=PIPE, stderr=STDOUT, text=True, **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A copy of the project, as Binder would clone it."""
    home = tmp_path_factory.mktemp("binder") / "home"
    shutil.copytree(ROOT, home, ignore=shutil.ignore_patterns(".*", "_build", "dist", "__py*"))
    return home


@pytest.fixture(scope="module")
def installed(home):
    """The options that run a command in the new environment."""
    venv = home.parent / "environment"
    run(sys.executable, "-m", "venv", venv)
    environment = os.environ | {"PATH": f"{venv / 'bin'}{os.pathsep}{os.defpath}"}
    for name in ("CONFIG", "DATA", "RUNTIME"):
        environment[f"JUPYTER_{name}_DIR"] = str(home.parent / name.lower())
    options = {"cwd": home, "env": environment}
    run("python", "-m", "pip", "install", "-r", "binder/requirements.txt", **options)
    run("./binder/postBuild", **options)
    return options


@pytest.fixture(scope="module")
def lab(installed):
    """Opens a notebook at the address that its Binder button gives."""
    # JupyterLab draws only the cells in view, and the tests look at the whole page.
    settings = Path(installed["env"]["JUPYTER_CONFIG_DIR"], "lab/user-settings/@jupyterlab")
    (notebooks := settings / "notebook-extension").mkdir(parents=True, exist_ok=True)
    (notebooks / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    with socket.create_server(("127.0.0.1", 0)) as free:
        port, token = free.getsockname()[1], secrets.token_hex()
    command = ["jupyter", "lab", "--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"]
    command += [f"--IdentityProvider.token={token}", "--LabApp.news_url=None"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.extension_manager=readonly"]
    origin = f"http://127.0.0.1:{port}/"
    with chromium() as browser:
        server = subprocess.Popen(command, stderr=DEVNULL, **installed)
        try:
            wait_until_listening(port)

            def open_notebook(path):
                page = offline_page(browser, origin, viewport={"width": 1300, "height": 4000})[0]
                page.goto(f"{origin}lab/tree/{path}?reset&token={token}")
                expect(page.locator(".jp-Notebook-ExecutionIndicator")).to_have_attribute(
                    "data-status", "idle"
                )
                return page

            yield open_notebook
        finally:
            server.terminate()
            server.wait()


def wait_until_listening(port):
    for _ in range(300):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.2)
    pytest.fail("JupyterLab did not start.")


def run_all(page):
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()


def test_repo2docker_accepts_the_project(home):
    recipe = run(sys.executable, "-m", "repo2docker", "--no-build", home)
    version = (home / "binder/runtime.txt").read_text().strip().replace("-", "=")
    assert all(part in recipe for part in ("binder/requirements.txt", "binder/postBuild", version))


def test_a_chapter_renders_and_runs(lab):
    page = lab("book/ch1/iv-theorem.ipynb")
    theorem = page.locator(".myst-proof", has_text="Consistency and asymptotic distribution of IV")
    expect(theorem.locator(".katex").first).to_be_visible()
    assert page.locator(".katex-error").count() == 0
    expect(page.locator(".myst details:not([open])", has_text="Answer")).to_have_count(3)
    run_all(page)
    expect(page.get_by_text("elasticity -0.8410")).to_be_visible()
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0


def test_an_exercise_is_answered_and_passes(lab):
    page, exercise = lab("book/exercises/chapter1.ipynb"), CHAPTERS["chapter1"].exercises[0]
    page.locator(".jp-CodeCell .cm-content", has_text=f"def {exercise.answers[0]}(").click()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.insert_text(exercise.code["Solution"])
    run_all(page)
    expect(page.get_by_text("1 of 8 correct")).to_be_visible()


def test_every_notebook_runs(installed):
    output = run("python", "benchmark/notebooks.py", **installed)
    report = [line for line in output.splitlines() if line.endswith(".ipynb")]
    print("", *report, sep="\n")
    assert len(report) == len(NOTEBOOKS)
