import json
import os

import pytest
from hypothesis import settings

from fsgui.cli.main import main
from support.additions import passing_types

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
if not os.environ.get("DISPLAY"):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(autouse=True)
def private_folders(tmp_path_factory, monkeypatch):
    """Logs, simulations and maps stay out of the user's home."""
    home = tmp_path_factory.mktemp("home")
    for name in ("XDG_STATE_HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(home))
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: home / name)  # the kernels keep their cache


@pytest.fixture(autouse=True)
def own_types():
    with passing_types():
        yield


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="source.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


class Outcome:
    def __init__(self, status, captured):
        self.status, self.out, self.err = status, captured.out, captured.err

    @property
    def documents(self):
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys):
    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as exit_request:
            status = exit_request.code
        return Outcome(status, capsys.readouterr())

    return run
