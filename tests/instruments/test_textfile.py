import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import InputError
from instruments.textfile import decode, read_bytes, read_text, write_text

TEXT = 'name = "Łucja è qui"\nnext = 1\n'


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_unicode_form_gives_the_same_text(codec, mark, line_end):
    assert decode((mark + TEXT.replace("\n", line_end)).encode(codec), "f") == TEXT


def test_a_code_page_is_refused_with_its_line_unless_named():
    data = "one\r\ntwo\r\ncaffè\r\n".encode("cp1252")
    with pytest.raises(InputError, match=r"f\.txt, line 3: .*Save it as UTF-8"):
        decode(data, "f.txt")
    assert decode(data, "f.txt", encoding="cp1252") == "one\ntwo\ncaffè\n"
    with pytest.raises(InputError, match="not an encoding"):
        decode(data, "f.txt", encoding="western")


def test_a_byte_order_mark_outranks_the_named_encoding():
    assert decode("è".encode("utf-8-sig"), "f", encoding="cp1252") == "è"


@pytest.mark.parametrize(
    ("data", "cause"), [(b"%PDF-1.7", "a PDF"), (b"{\\rtf1 a}", "RTF"), (b"ab\0cd", "NUL")]
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "f")


def test_a_missing_file_a_folder_and_a_large_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "none")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    write_text(tmp_path / "f", "12345")
    assert read_bytes(tmp_path / "f", limit=5) == b"12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_bytes(tmp_path / "f", limit=4)


@given(st.binary(max_size=40))
def test_any_bytes_give_clean_text_or_a_fault(data):
    try:
        text = decode(data, "f")
    except InputError as error:
        assert error.faults[0].startswith("f")
    else:
        assert not {"\r", "\0"} & set(text)
