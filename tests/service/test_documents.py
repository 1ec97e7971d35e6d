"""Reading JSON as it is really saved."""

import codecs
import json

import pytest

from services.documents import read_json
from services.errors import UnreadableError

VALUE = {"name": "Förderband № 2", "levels": [1, 2.5]}
TEXT = json.dumps(VALUE, indent=2, ensure_ascii=False).replace("\n", "\r\n")


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_every_unicode_encoding_reads_the_same(mark, encoding):
    document = read_json(mark + TEXT.encode(encoding))
    assert (document.value, document.text) == (VALUE, TEXT)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b" \n", "it is empty"),
        (b'{\n "a": 1\n "b": 2}', "line 3, column 2: expecting ',' delimiter"),
        (b'{\r "a": 1\r "b": 2}', "line 3, column 2"),
        (b'{"a": 1,\r\n}', "remove the comma"),
        (b'{"a": 1 // hours\n}', "JSON has no comments"),
        (b"{'a': 1}", "straight double quotes"),
        ('{"a":\xa01}'.encode(), "invisible character"),
        (b'{"a": True}', "write true, false or null"),
        (b'{"a": [1, 2', "ends too early"),
        (b'{"a": "NaN",\n "b": NaN}', "line 2, column 7: NaN is not allowed"),
        (b"[1, -Infinity]", "line 1, column 5: -Infinity is not allowed"),
        (b'{"a": {"b": 1}, "b": "}",\n "a": 2}', 'line 2, column 2: "a" appears twice'),
        (b'{"a": 1, "\\u0061": 2}', "line 1, column 10"),
        ('{\n"a": "Förder"}'.encode("cp1252"), "line 2, column 8: the text is not UTF-8"),
        (codecs.BOM_UTF8 + b'{"a": "F\xf6r"}', "line 1, column 9: the text is not UTF-8"),
        pytest.param(b"[" * 100_000, "nested too deeply", id="deep"),
        pytest.param(b"1" * 5000, "too many digits", id="long"),
    ],
)
def test_bad_json_is_refused_with_the_place_and_the_cause(data, expected):
    with pytest.raises(UnreadableError) as refusal:
        read_json(data)
    assert expected in str(refusal.value)


def test_the_digest_ignores_layout_and_the_order_of_keys_but_not_of_lists():
    first = read_json(b'{"a": {"x": 1, "y": 2}, "b": [1, 2]}')
    assert first.digest() == read_json(b'{"b":[1,2],\n"a":{"y":2,"x":1}}').digest()
    assert first.digest() != read_json(b'{"a": {"x": 1, "y": 2}, "b": [2, 1]}').digest()
