"""Files as people save them give the clean file's result, or a message that names the cause."""

import gzip

import pytest

from cav_coordination.errors import InputError
from cav_coordination.importers.xml_input import read_xml
from cav_coordination.motion.limits import Body
from cav_coordination.scenario.reading import table, yaml_fields
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.reading.text import decode, read_text
from cav_coordination.scenario.scenario import Arrival

YAML = """\
layout:
  paths:
    - id: east
      points: [[-180, 0], [20, 0]]
      zone_start: 100
    - id: süd  # Straße
      points: [[0, -1000], [0, 20]]
      zone_start: 100
headway:
  rear_end: 2.5
arrivals: a.csv
"""
CSV = "time,path,speed,id,length\n0.5,east,12.5,Zoë,12\n1200.25,süd,10,007,\n"
ARRIVALS = (
    Arrival("Zoë", 0.5, "east", 12.5, Body(12, 1.8)),
    Arrival("007", 1200.25, "süd", 10, Body(4.5, 1.8)),
)
HEADER, FIRST, SECOND = CSV.splitlines(keepends=True)
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")

BYTES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "decomposed accents": lambda text: text.replace("ü", "u\u0308").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def load(tmp_path):
    def load(yaml=YAML, csv=CSV):
        for name, content in (("s.yaml", yaml), ("a.csv", csv)):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(tmp_path / "s.yaml")

    return load


@pytest.mark.parametrize("form", BYTES)
def test_encodings_and_line_ends(load, form):
    clean = load()
    assert clean.arrivals == ARRIVALS
    assert load(yaml=BYTES[form](YAML)) == clean
    assert load(csv=BYTES[form](CSV)) == clean


WESTERN = ["süd", "é", "ÉÈ", "€5", "Müller’s", "Ñandú", "a–b", "µ²", "ÄÖÜäöüß", "plain"]
OTHER = ["юг", "Łódź", "南", "みなみ", "남쪽", "שלום", "🚗", "+AGE-x", "~{ab~}"]
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
@pytest.mark.parametrize(
    "form",
    ["time,path,speed\n1,{},9\n", "time,path,speed\n1,{},9.5", "# coding: latin-1\nname: {}\n"],
)
def test_a_short_file_is_never_misread(encoding, form, caplog):
    """One name is all that a detector has to go by."""
    for name in WESTERN + OTHER * (encoding in UNICODE):
        caplog.clear()
        assert decode(form.format(name).encode(encoding), "a.csv") == form.format(name)
        is_said = "a.csv, line 2: not UTF-8, so the file is read as Windows-1252" in caplog.text
        assert is_said == (encoding == "cp1252" and not name.isascii())


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_accent_at_the_end_of_a_long_file_is_read(encoding):
    text = "1,east,9\n" * 100_000 + "2,süd,9\n"
    assert decode(text.encode(encoding), "a.csv") == text


@pytest.mark.parametrize(("page", "name"), [("cp1251", "юг"), ("gbk", "南"), ("cp1250", "Łódź")])
def test_a_path_in_another_code_page_is_refused_with_the_cause(load, caplog, page, name):
    with pytest.raises(InputError, match=r"a\.csv, line 2: path: unknown path"):
        load(YAML.replace("süd", name), f"time,path,speed\n1,{name},9\n".encode(page))
    assert "line 2: not UTF-8" in caplog.text and "save it as UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [
        ("windows-1252", "cp1252", "süd"),
        ("ISO-8859-2", "iso8859-2", "Łódź"),
        ("Shift_JIS", "shift_jis", "東"),
        ("ISO-8859-1", "utf-8", "süd"),
        ("UTF-16", "utf-8", "süd"),
    ],
)
def test_xml_is_read_as_it_declares_or_as_an_editor_has_converted_it(
    tmp_path, caplog, declared, saved, name
):
    element = f'<edge id="{name}"/>'
    file = tmp_path / "a.xml"
    file.write_bytes(f'<?xml version="1.0" encoding="{declared}"?>{element}'.encode(saved))
    assert read_xml(file) == ("edge", element.encode())
    assert not caplog.messages


def test_xml_in_an_unknown_encoding_is_refused(tmp_path):
    (tmp_path / "a.xml").write_text('<?xml version="1.0" encoding="morse"?><edge/>')
    with pytest.raises(InputError, match=r"a\.xml: unknown encoding 'morse'; save it as UTF-8"):
        read_xml(tmp_path / "a.xml")


def test_one_stray_byte_in_utf_8_is_found(load, caplog):
    with pytest.raises(InputError, match=r"a\.csv, line 3: path: unknown path"):
        load(csv=CSV.encode() + b"5,east,9,\xe9\n")
    assert "a.csv, line 4: not UTF-8" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace("1200,25", "1.200,25"),
        SEMICOLONS.replace("1200,25", "1\u202f200,250"),
        CSV.replace(",", ";"),
        CSV.replace(",", "\t"),
        CSV.replace(",", " , "),
        CSV.replace("0.5", '"0,5"').replace("1200.25", '"1200,25"').replace("12.5", '"12,5"'),
        CSV.replace("1200.25", '"1,200.25"'),
        CSV.replace("1200.25", "1.20025E+03"),
        " Time , PATH,Speed (m/s),ID,Length [m]\n" + FIRST + SECOND,
        "Time path and speed\nMonday, 8:00,,,\n\n" + CSV,
        HEADER + "s,,m/s,,m\n" + FIRST + SECOND,
        HEADER + "-,,-,,-\n" + FIRST + SECOND,
        CSV.replace("12.5", "\uff11\uff12\uff0e\uff15"),
        HEADER + "\n,,,,\n" + FIRST + "  \n# lunch\n" + SECOND + "\n\n",
        HEADER + SECOND + FIRST,
        HEADER + FIRST + HEADER + SECOND,
        CSV.replace("\n", ",,\n"),
        ",id,length,speed,path,time\n0,Zoë,12,12.5,east,0.5\n1,007,,10,süd,1200.25\n",
    ],
)
def test_tables(load, text):
    assert load(csv=text).arrivals == ARRIVALS


def test_rows_without_ids_are_named_alike_in_any_order(load):
    rows = ["5,east,9\n", "1,süd,9\n", "1,east,9\n"]
    first, second = (load(csv="time,path,speed\n" + "".join(r)) for r in (rows, rows[::-1]))
    assert first == second
    assert [each.id for each in first.arrivals] == ["v1", "v2", "v3"]


def test_other_numbers_settle_what_a_comma_means(load):
    assert load(csv="time;path;speed\n1,200;east;9,5\n").arrivals[0].time == 1.2
    assert load(csv="time,path,speed\n1.200,east,9\n").arrivals[0].time == 1.2
    assert load(csv="time;path;speed\n1.200;east;9\n2.000,5;east;9\n").arrivals[0].time == 1200


def test_an_unused_column_is_said(load, caplog):
    assert load(csv="time,path,speed,colour\n1,east,9,red\n").arrivals[0].speed == 9
    assert "'colour' is not used" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;path;speed\n1,200;east;9\n", "line 2: time: 1,200 is ambiguous"),
        ("time;path;speed\n1.200;east;9,5\n", "line 2: time: 1.200 is ambiguous"),
        ('time,path,speed\n"1,200",east,9.5\n', "ambiguous"),
        ("time,path,speed\n1,east,9,5\n", "decimal commas"),
        ("time,path,speed,length,width\n1,east,9,5\n", "9,5 may be one number or two"),
        ("time,path,speed (km/h)\n1,east,9\n", "'km/h'; give it in m/s"),
        ("time,path,speed\nmin,,km/h\n1,east,9\n", "line 2: time: 'min' is not a number"),
        ("time,path,speed,lenght\n1,east,9,12\n", "did you mean 'length'"),
        ("time,path,sped\n1,east,9\n", "'speed' is missing; rename 'sped'"),
        ("time,path,speed,Time\n1,east,9,2\n", "'time' appears twice"),
        ("1,east,9\n", "no header row"),
        ("time,path,speed\n1,east\n", "line 2: speed: is empty"),
        ("time,path,speed\n-,east,-\n", "line 2: time: '-' is not a number"),
        ("time,path,speed\nnan,east,9\n", "not a number"),
        ('time,path,speed,id\n1,east,9,"a\n2,east,9,b\n', "line 2: a quote is never closed"),
        (CSV.encode("cp1252") + b"5,east,9,\x81\n", "not utf-8 text; save it as UTF-8"),
        (CSV.replace("007", "0\0"), r"line 3: '.x00' is not text"),
        (CSV.encode("utf-16")[:-1], "not utf-16-le text"),
        (gzip.compress(CSV.encode(), mtime=0)[:-12], "gzip data is damaged"),
        (b"PK\x03\x04 a workbook", "a workbook as CSV"),
        (bytes(range(256)), "not utf-8 text"),
    ],
)
def test_doubtful_tables_are_refused(load, text, message):
    with pytest.raises(InputError, match=r"a\.csv.*" + message):
        load(csv=text)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("-1000", "-1e3"),
        ("-1000", "-1_000"),
        ("-1000", "\u22121000"),
        ("2.5", '"2.5"'),
        ("2.5", "'25e-1'"),
        ("2.5", "2,5"),
        ("zone_start: 100", "zone_start: 0100"),
        ("  rear_end", "\u00a0\u00a0rear_end"),
        ("  rear_end: 2.5", "  <<: {rear_end: 9, lateral: 1}\n  rear_end: 2.5"),
        ("layout:", "---\nradio:\nlayout:"),
        ("a.csv", ".\\a.csv"),
    ],
)
def test_yaml_as_typed(load, old, new):
    assert load(yaml=YAML.replace(old, new)) == load()


def test_aliases_work_within_the_limit(load):
    text = YAML.replace("100\n    -", "&zone 100\n    -").replace("start: 100", "start: *zone")
    assert load(yaml=text) == load()


def doubling(first, each):
    return f"a0: &a0 {first}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {each.replace('*', f'*a{n}')}\n" for n in range(12)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (doubling("[x]", "[*, *, *, *, *, *, *, *, *]"), "1,000,000 values, aliases expanded"),
        (doubling("{k: x}", "{<<: [*, *, *, *, *, *, *, *, *]}"), "aliases expanded"),
        ("layout: &a [*a]", "no finished anchor"),
        ("layout: " + "[" * 40 + "]" * 40, "deeper than the limit"),
        ("layout: " + "[" * 100_000, "deeper than the limit|nesting depth"),
        ("#" * (yaml_fields.MAX_BYTES + 1), "limit of 16 MB"),
        ("layout: {paths: [" + "{}," * 501 + "]}", "the limit is 500"),
    ],
    ids=["aliases", "merges", "recursion", "depth", "endless depth", "bytes", "paths"],
)
def test_yaml_size_limits(load, text, message):
    with pytest.raises(InputError, match=message):
        load(yaml=text)


def test_table_and_gzip_size_limits(load, tmp_path):
    with pytest.raises(InputError, match="limit of 1,000,000 rows"):
        load(csv="time,path,speed\n" + "1,east,9\n" * (table.MAX_ROWS + 100))
    (tmp_path / "packed").write_bytes(gzip.compress(b" " * 3_000_000))
    with pytest.raises(InputError, match="limit of 2 MB"):
        read_text(tmp_path / "packed", 2_000_000)
