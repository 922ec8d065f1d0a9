import pytest

from simstudy.errors import InputError
from simstudy.files.text import read_text

TEXT = "Durée (µs);état\n1,5;défaillance\n"


def read(tmp_path, data, max_bytes=1000):
    (tmp_path / "file").write_bytes(data)
    return read_text(tmp_path / "file", max_bytes)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, end):
    assert read(tmp_path, TEXT.replace("\n", end).encode(encoding)) == TEXT


def test_a_cyrillic_code_page_is_recognised(tmp_path):
    text = "Результаты испытаний на долговечность\nвремя;состояние\n1,5;отказ\n"
    assert read(tmp_path, text.encode("cp1251")) == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"x" * 1001, "larger than the limit of 1 kB"),
        (b"\x89PNG\0\0\0\rIHDR", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "not valid UTF-16"),
    ],
)
def test_a_file_that_cannot_be_text_is_refused_with_the_cause(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, data)


def test_a_missing_file_and_a_folder_are_named_as_such(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent", 10)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 10**6)


def test_a_stray_byte_does_not_garble_the_rest_of_utf8(tmp_path, caplog):
    assert read(tmp_path, "Größe".encode() + b" \xa0") == "Größe \ufffd"
    assert "read as UTF-8" in caplog.text
