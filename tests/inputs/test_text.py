import codecs

import pytest

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.inputs.text import decode, read_text

TEXT = 'name = "Prüfling 5 µm"\nlevel = 3\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_every_way_of_saving_gives_the_same_text(mark, encoding, ending):
    assert decode(mark + TEXT.replace("\n", ending).encode(encoding), "plan") == TEXT


def test_a_code_page_is_guessed_aloud_and_can_be_named():
    with pytest.warns(VnaAcqWarning, match="line 1 was read as Windows-1252"):
        assert decode(TEXT.encode("cp1252"), "plan") == TEXT
    assert decode("имя".encode("cp1251"), "plan", "cp1251") == "имя"


@pytest.mark.filterwarnings("error")
def test_a_code_page_in_a_comment_is_no_matter():
    assert decode("# 23 °C\na = 1\x1a".encode("cp1252"), "plan") == "# 23 °C\na = 1"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"1 2 3\n4 5 6\n7\0\0\0", "line 3: the file holds NUL"),
        (TEXT.encode("utf-16")[:-3], "line 2: the text is not valid utf-16"),
        (b"PK\x03\x04", "zip archive"),
        (b"version https://git-lfs.github.com/spec/v1\n", "LFS pointer"),
    ],
)
def test_what_is_not_text_is_named(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, "file")


def test_missing_files_folders_and_huge_files_are_refused(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(InputError, match="does not exist"):
        read_text(path)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    path.write_bytes(b"x" * 11)
    with pytest.raises(InputError, match="over the limit"):
        read_text(path, max_bytes=10)
    with pytest.raises(InputError, match="not a known encoding"):
        read_text(path, "latin-99")
