import pytest

from simstudy.realdata.reading.layout import ROLES, FileLayout
from simstudy.realdata.reading.records import read_records
from simstudy.realdata.sources import load


@pytest.fixture
def read(tmp_path):
    def read(data, **keys):
        if isinstance(data, str):
            (tmp_path / "data.txt").write_text(data.replace("|", "\n"), encoding="utf-8")
            data = tmp_path / "data.txt"
        columns = {role: keys.pop(role) for role in ROLES if role in keys}
        return read_records(load(data, {}, None, None), FileLayout(columns, **keys))

    return read
