import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """Other people's meshes and drawings, which are kept outside the project."""
    folder = Path(__file__).parents[2] / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("the sample files are not beside this checkout")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process and an empty folder; gives status, stdout, stderr."""
    from fempattern.cli import main

    monkeypatch.chdir(tmp_path)
    for process_wide in ("signal.signal", "gc.set_threshold", "gc.freeze"):
        monkeypatch.setattr(process_wide, lambda *_: None)

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["fempattern", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
