import shlex
from pathlib import Path

import pytest
import yaml

from simstudy.cli.main import main
from simstudy.grid.composition import VERBATIM, compose
from simstudy.grid.overrides import parse
from simstudy.grid.planning import make_request


@pytest.fixture
def config(capsys):
    """What `--cfg job` prints for these words."""

    def printed(words):
        assert main([*shlex.split(words), "--cfg", "job"]) == 0, capsys.readouterr().err
        return yaml.safe_load(capsys.readouterr().out)

    return printed


@pytest.fixture
def request_for(tmp_path, monkeypatch):
    """The request of a grid file with this text, under these overrides."""
    monkeypatch.chdir(tmp_path)

    def made(text, *words):
        Path("own.yaml").write_text(text, encoding="utf-8")
        return make_request(compose(Path("own.yaml"), [parse(w, VERBATIM) for w in words], []))

    return made
