import warnings

import numpy as np
import pandas as pd
import pytest

import netgraph as ng
from netgraph import limits
from netgraph.data.readers import delimited

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "t,w1,w2\n0,1.5,-20\n1,2.25,1234.5\n2,3,0.125\n3,4.5,7\n"
EXPECTED = pd.DataFrame(
    {"w1": [1.5, 2.25, 3, 4.5], "w2": [-20, 1234.5, 0.125, 7]}, pd.Index([0.0, 1, 2, 3], name="t")
)
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(params=["in memory", "in place"])
def read(request, tmp_path, monkeypatch):
    if request.param == "in place":
        monkeypatch.setattr(delimited, "_LARGE", 0)

    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ng.read_data(path, **options)

    return read


SAME = {
    "clean": CLEAN,
    "marked": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "inches in the title": 'Rig with a 5" pipe\n' + CLEAN,
    "title on two lines": '"Rig\nfour"\n' + CLEAN.rstrip(),
    "mixed line ends": "\r" + CLEAN,
    "old mac": CLEAN.replace("\n", "\r"),
    "padded": CLEAN.replace(",", " , ").rstrip(),
    "aligned": "  " + CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "declared": "sep=;\n" + GERMAN,
    "title": "Rig 4, run 2\n\n" + CLEAN,
    "padded title": "Rig 4,,\n,,\n" + CLEAN,
    "details": "Exported,2024-01-05,12:00\n2024-01-05\nRate,2\nGain,1,1\n\n" + CLEAN,
    "groups": ",Inputs,Outputs\n" + CLEAN,
    "units": f"{HEADER}\ns,L/min,mm\n{BODY}",
    "odd units": f"{HEADER}\nticks,furlongs,stone\n{BODY}",
    "blank rows": CLEAN.replace("\n2,", "\n\n  \n,,\n2,") + ",,\n\n",
    "double spaced": CLEAN.replace("\n", "\n\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing in the body": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "header again": CLEAN.replace("\n2,", f"\n{HEADER}\n2,"),
    "comment and footer": CLEAN.replace("\n2,", "\n# valve opened\n2,") + "End of export\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "typographic": CLEAN.replace("-20", "−２０"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_ordinary_files_read_like_a_clean_one(read, content):
    pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "Total,11.25,1221.625\n", "summary at line 6"),
        (CLEAN + "4,5.", "line 6 is cut off"),
        (CLEAN.replace("w2\n", "w2,note\n").replace("7\n", "7,done\n"), "'note' has 'done'"),
        (("Größe\n" + CLEAN).encode("cp1252"), "Windows-1252"),
    ],
)
def test_what_is_left_out_or_guessed_is_told(read, content, words):
    with pytest.warns(ng.NetgraphWarning, match=words):
        pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (HEADER, "no rows of numbers"),
        (BODY, "no column names"),
        (BODY + "x,y,z\n" + BODY, "no column names"),
        (CLEAN.replace("w2", "w1"), "two columns named 'w1'"),
        (CLEAN.replace(".", ","), "line 2: 4 fields stand under 3"),
        (CLEAN + "4,1,1\n" * 2000 + "5,1,1,1\n", "line 2006: 4 fields"),
        (CLEAN.replace("2.25", '"2.25'), "quote|fields"),
        (CLEAN.replace("2.25", '"2.25').replace("0.125", '0.125"'), "line 3: a quote"),
        (CLEAN.replace("\n2,", "\ntwo,"), "line 4: column 't' has 'two'"),
        ("t;w\n0;1,234\n1;2,500\n", "line 2: column 'w' has '1,234'.*decimal="),
        ("t;w\n0;1.234\n1;2.500\n", "decimal="),
        ("t\tw\n0\t987\n1\t1.012\n", "line 3.*decimal="),
        ('t,w\n0,987\n1,"1,012"\n', "line 3.*decimal="),
        ("date,w\n01/02/2024,1\n01/03/2024,2\n", "line 2.*dayfirst="),
        ("date,w\n24/01/15,1\n24/01/16,2\n", "four-digit years"),
        ("t flow rate level\n0 1 2\n", "more column names"),
        (b"\xd0\xcf\x11\xe0\0\0", "xlsx"),
    ],
)
def test_faults_and_ambiguities_are_named(read, content, words):
    with pytest.raises(ng.NetgraphError, match=words):
        read(content)


def test_options_settle_ambiguities(read):
    for cell, point, comma in [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]:
        for text in (f"t;w\n0;{cell}\n", f't,w\n0,"{cell}"\n'):
            assert read(text, decimal=".").w.item() == point
            assert read(text, decimal=",").w.item() == comma
    dated = "date,w\n01/02/2024,1\n01/03/2024,2\n"
    assert list(read(dated, dayfirst=True).index.month) == [2, 3]
    assert list(read(dated, dayfirst=False).index.day) == [2, 3]
    assert list(read("t,ток\n0,1\n".encode("cp1251"), encoding="cp1251")) == ["ток"]
    assert read("1,2\n5,6\n", header=1).to_dict("list") == {"1": [5], "2": [6]}
    assert read("1,2\n5,6\n", header=0).to_dict("list") == {"1": [1, 5], "2": [2, 6]}
    assert list(read(CLEAN, time=False)) == ["t", "w1", "w2"]
    assert read(CLEAN, time="w1").index.name == "w1"


@pytest.mark.parametrize("rows", [0, 3000])
def test_one_column_settles_the_decimal_sign_of_another(read, rows):
    data = read("a;b\n" + "1;2\n" * rows + "1.234;12,5\n")
    assert data.iloc[-1].tolist() == [1234, 12.5]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%a %B %d, %Y %H:%M",
        "%Y%m%d %H:%M:%S",
        "%d.%m.%Y;%H:%M:%S",
    ],
)
def test_dates_in_any_usual_form(read, form):
    stamps = pd.date_range("2024-01-31 11:00", periods=30, freq="h")
    header = "Date;Time;w\n" if ";" in form else "When;w\n"
    data = read(header + "".join(f"{stamp:{form}};1\n" for stamp in stamps))
    assert list(data.index) == list(stamps) and list(data) == ["w"]


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("23:59:59", "00:00:01", 2),
        ("00:59.5", "01:00.0", 0.5),
        ("0 days 00:00:00", "0 days 00:00:03", 3),
        ("2024-03-31 01:59+01:00", "2024-03-31 03:00+02:00", 60),
        ("31.03.2024 01:59 +0100", "31.03.2024 03:00 +0200", 60),
        ("45322.5", "45322.75", 21600),
        ("20240131", "20240201", 86400),
    ],
)
def test_time_steps_survive(read, first, second, seconds):
    index = read(f"date,w\n{first},1\n{second},2\n").index
    assert (index[1] - index[0]).total_seconds() == seconds


def test_absent_values_stay_absent(read):
    for mark in ("", "NaN", "n/a", "#DIV/0!", "---"):
        assert read(CLEAN.replace("1.5", mark)).w1.isna().tolist() == [True, False, False, False]
    with pytest.warns(ng.NetgraphWarning, match="line 3: column 'w1' has 'Bad'"):
        assert read(CLEAN.replace("2.25", "Bad")).w1.isna().sum() == 1
    with pytest.warns(ng.NetgraphWarning, match="line 3: 2 fields"):
        read(CLEAN.replace("2.25,", ""))
    assert read("a,b\n1,2\n,\n3,4\n\n5,6\n").a.isna().tolist() == [False, True, False, False]
    assert read("a\n1\n\n3\n").a.isna().tolist() == [False, True, False]


def test_columns_are_mapped_without_their_case_and_unit(read):
    text = "Time (s), Level (mm), Flow [L/s]\n0,1,2\n"
    assert list(read(text, columns={"level": "h", "Flow [L/s]": 2})) == ["h", 2]
    with pytest.raises(ng.NetgraphError, match=r"Did you mean 'Level \(mm\)'"):
        read(text, columns={"Levle (mm)": "h"})
    with pytest.raises(ng.NetgraphError, match="two columns named 'h'"):
        read(text, columns={"Level": "h", "Flow": "h"})


def test_names_may_look_like_numbers_units_or_time(read):
    assert list(read("t,1,2\n0,5,6\n1,7,8\n")) == ["1", "2"]
    assert list(read("Time (s) h (m)\n0 1\n")) == ["h (m)"]
    assert list(read("Rig,four\nh,v\n1,2\n", columns={"h": "a", "v": "b"})) == ["a", "b"]
    assert list(read("V,A\n5,6\n7,8\n")) == ["V", "A"]
    assert list(read("T,p\n20.5,1\n20.1,2\n20.9,3\n")) == ["T", "p"]


def test_what_pandas_writes_comes_back(read):
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((50, 2)), columns=["a", "b"])
    for frame in (data, data.drop(7), data.set_axis(data.index / 4)):
        pd.testing.assert_frame_equal(read(frame.to_csv()), frame, rtol=1e-14, atol=0)


@pytest.mark.parametrize("footer", [b"", b"Ende der \xdcbung\n"])
def test_a_large_file_reads_like_a_small_one(read, footer):
    warnings.filterwarnings("ignore", ".*Windows-1252")
    rows = "".join(f"{n};{n},5000000000000000000000\r\n" for n in range(400_000))
    data = read(f"Rig\r\nt;w\r\n{rows}".encode("utf-8" if footer else "utf-8-sig") + footer)
    assert np.array_equal(data.w, np.arange(400_000) + 0.5)


@pytest.mark.parametrize("limit", ["DATA_FILE_BYTES", "SAMPLES", "DATA_COLUMNS", "DATA_VALUES"])
def test_limits_are_kept(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(ng.NetgraphError, match="past the limit of 2"):
        read(CLEAN)


def test_paths_without_a_file_are_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path, None, "a\0b"):
        with pytest.raises(ng.NetgraphError):
            ng.read_data(path)


@pytest.mark.parametrize("name", ["sewer.csv", "heaters.csv", "danube.csv", "heaters_logger.txt"])
def test_measured_data_loads(measured_data, name):
    plain = pd.read_csv(measured_data / name, index_col=0, skipinitialspace=True)
    data = ng.read_data(measured_data / name)
    assert list(data) == list(plain) and data.index.name == plain.index.name
    np.testing.assert_allclose(data, plain, rtol=1e-14)
