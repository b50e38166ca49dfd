import pytest
from pydantic import ValidationError

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.decoding import read_text

TEXT = 'name = "Müller"\nseed = 1\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_code_page_is_refused_by_line_until_it_is_named(tmp_path):
    (tmp_path / "a").write_bytes(("\n" + TEXT).encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2.*0xFC"):
        read_text(tmp_path / "a")
    assert read_text(tmp_path / "a", "cp1252") == "\n" + TEXT


def test_missing_files_folders_and_oversized_files_are_input_errors(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "a")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with (tmp_path / "a").open("wb") as file:
        file.truncate(2**29 + 1)
    with pytest.raises(InputError, match="limit of 512 MiB"):
        read_text(tmp_path / "a")


@pytest.mark.parametrize(
    "options",
    [{"encoding": "hex"}, {"separator": ",,"}, {"columns": []}, {"time_column": True}, {"gap": 1}],
)
def test_meaningless_options_are_rejected(options):
    with pytest.raises(ValidationError):
        ReadOptions(**options)
