"""The one reader of users' files, and the dates in them."""

import unicodedata
from datetime import UTC, datetime, timedelta, timezone
from email.utils import format_datetime
from pathlib import Path

import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.dates import parse_date, read_epoch
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import beside, read_text, read_toml
from flatfleet.fsw.config.text import decode_text, suggest


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-20 17:30",
        "2024-1-20t17:30:00z",
        "2024/01/20  17:30:00.000 UTC",
        "20240120T173000Z",
        "2024-020T17:30",
        "2024-W03-6T17:30",
        "2024-Jan-20 17:30",
        "20 Jan 2024 17:30:00.000 UTCG",
        "20JAN2024 1730Z",
        "20th January 2024, 5:30 pm",
        "Saturday, Jan. 20, 2024 12:30 PM -05:00",
        "20/01/2024 17:30",
        "1/20/2024 5:30 PM",
        "2024-01-20 18:30 UTC+1",
        "2024-01-21T02:00:00,0+0830",
        "2024-01-21+06:30",
    ],
)
def test_spellings_of_one_instant(text):
    assert read_epoch(text) == datetime(2024, 1, 20, 17, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("03/04/2025", "'03/04/2025' is ambiguous"),
        ("3.4.2025 12:00", "day or month first"),
        ("20-01-24", "two digits"),
        ("2024-01-20 17:30 EST", "is in EST"),
        ("2024-01-20 17:30 TAI", "is in TAI"),
        ("2023-02-29", "no such date"),
        ("2023-366", "no such date"),
        ("20 Foo 2024", "no such date"),
        ("2024-01-20 17:30 PM", "no such date"),
        ("2024-01-20T17:30+25:00", "no such date"),
        ("2024-01-20T17.5", "should be a date"),
        ("2024-01", "should be a date"),
        ("1957-10-04", "from 1972 to 2099"),
    ],
)
def test_doubtful_dates_are_refused(text, words):
    with pytest.raises(ValueError, match=words):
        read_epoch(text)


@given(st.datetimes(datetime(1972, 1, 1), datetime(2099, 12, 31)), st.integers(-720, 840))
def test_dates_that_the_standard_library_writes_are_read_back(naive, offset_min):
    instant = naive.replace(tzinfo=timezone(timedelta(minutes=offset_min)))
    assert parse_date(instant.isoformat()) == instant
    assert parse_date(format_datetime(instant)) == instant.replace(microsecond=0)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_in_any_encoding(encoding):
    assert decode_text("a\xa0é\r\n€\rb\x1a".encode(encoding)) == "a é\n€\nb"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = 1,5e-3", "decimal comma"),
        ("a = { b = 1,5, c = 2 }", "decimal comma"),
        ("a = [0,05, 1]", "decimal comma"),
        ("a = \u201cb\u201d", "curly quotes"),
        ("a = \u22125", "dash for a minus"),
        ('a = "data\\sw.csv"', "backslash"),
        ("a = True", "lower case"),
        ("a = .5", "digit on each side"),
        ("a = EGM96", "needs quotes"),
        ('a = 1\n"a " = 2', "a: is given twice"),
        ("a = " + "9" * 5000, "thousands of digits"),
        ("a = " + "[" * 16 + "]" * 16, "nested too deeply; the limit is 16"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a." * 1_000_000 + "a = 1", "nested too deeply"),
        ("#" * 4_000_001, "larger than the limit of 4 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_is_no_toml_gets_its_cause(tmp_path, text, words):
    (path := tmp_path / "a.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"^{path}: .*{words}"):
        read_toml(path)


@pytest.mark.parametrize(
    ("name", "words"),
    [("/dev/null", "not a file"), (".", "not a file"), ("a\0", "name"), ("a" * 999, "too long")],
    ids=["device", "folder", "null", "long"],
)
def test_a_path_that_is_no_file(name, words):
    with pytest.raises(InputError, match=words):
        read_text(Path(name))


def test_a_file_is_found_under_the_name_that_macos_gave_it(tmp_path):
    (tmp_path / unicodedata.normalize("NFD", "é.tle")).write_text("found")
    assert read_text(beside(tmp_path, "é.tle")) == "found"


def test_a_name_in_utf8_is_found_under_a_latin_1_locale(tmp_path, monkeypatch):
    (file := tmp_path / "Ã©.tle").touch()  # How that locale lists the UTF-8 for é.
    monkeypatch.setattr("sys.getfilesystemencoding", lambda: "iso8859-1")
    assert beside(tmp_path, "é.tle") == file


def test_a_file_is_named_even_if_a_key_begins_like_it():
    with pytest.raises(InputError, match=r"^s: seed: bad$"), Complaints.under("s"):
        raise InputError("seed: bad")


def test_long_lists_are_cut_short():
    assert suggest("?", map(str, range(100, 200))).endswith("139, and 60 more")
    complaints = Complaints("a.toml")
    complaints.add("\n".join(map(str, range(100))))
    with pytest.raises(InputError, match=r"a\.toml: 39\na\.toml: and 60 more faults$"):
        complaints.raise_any()
