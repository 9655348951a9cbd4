"""Files that do not state their encoding."""

import sys

import pytest

from files.tables import assert_holds
from ivlib import IVWarning, read

FRENCH = (
    "Isère|mère|Ariège|Nièvre|crème brûlée|à temps plein|où|élève|Rhône|volume en m³|prix en £|sœur"
)
POLISH = (
    "płaca|Łódź|Gdańsk|średnia|mężczyzna|płeć|miesiąc|Poznań|wyższe|Śląskie|ilość|imię|Częstochowa"
)


@pytest.mark.parametrize(
    ("word", "page"),
    [
        *((word, "cp1252") for word in FRENCH.split("|")),
        *((word, "cp1250") for word in POLISH.split("|")),
    ],
)
def test_one_french_or_polish_word_is_enough(write, word, page):
    assert_holds(read(write(f"a;b\r\n{word};1,5\r\n".encode(page))), {"a": [word], "b": [1.5]})


def test_a_word_far_down_the_file_counts(write):
    assert (
        read(write(("a;b\n" + "Kraków;1\n" * 5000 + "Łódź;2").encode("cp1250")))["a"][5000]
        == "Łódź"
    )


@pytest.mark.parametrize(
    ("word", "page"),
    [("Isère années", "mac_roman"), ("Isère années", "cp850")],
)
def test_older_code_pages(write, word, page):
    assert_holds(read(write(f"a;b\n{word};1\n".encode(page))), {"a": [word], "b": [1]})


@pytest.mark.parametrize(
    ("word", "page"),
    [("España", "cp1252"), ("České Budějovice", "cp1250"), ("Москва зарплата", "cp1251")],
)
def test_other_languages_are_guessed_with_a_warning(write, monkeypatch, word, page):
    path = write(f"a;b\n{word};1\n".encode(page))
    with pytest.warns(IVWarning, match=f"line 2.*{word.split()[0]}.*encoding="):
        assert_holds(read(path), {"a": [word], "b": [1]})
    monkeypatch.setitem(sys.modules, "chardet", None)
    with pytest.raises(ValueError, match="Line 2.*encoding="):
        read(path)


def test_two_plausible_readings_are_both_named(write):
    path = write("a;b\npętla;1\n".encode("cp1250"))
    with pytest.raises(ValueError, match="Line 2.*'pêtla'.*cp1252.*'pętla'.*cp1250"):
        read(path)
    assert_holds(read(path, encoding="cp1250"), {"a": ["pętla"], "b": [1]})
