import bz2
import gzip
import zipfile

import numpy as np
import pytest

from haloviewer.base.errors import InputError
from haloviewer.readers import load, read_header
from haloviewer.readers.loading.loading import count_rows
from haloviewer.readers.text import text
from tests.readers.writers import BIG_ID

BODY = f"{BIG_ID},1500.5,-2.25\nnan,0.5,4.0\n7,3.0,nan\n"
CLEAN = "id,x,y\n" + BODY
BLANKS = BODY.replace(",", "  ")
NAMED = "id,x,y,name\n" + BODY.replace("\n", ",Boötes I\n")

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": NAMED.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": NAMED.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "blanks and commas": "id x y\n" + BLANKS.replace(".", ","),
    "capitals": CLEAN.upper(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "title": "Table 1: stars,,\nMade in 2024\n\n" + CLEAN,
    "title of three words": "My best stars\nid x y\n" + BLANKS,
    "units row": "id,x,y\n,kpc,kpc\n" + BODY,
    "rule": "id x y\n-- ---- ----\n" + BLANKS,
    "units in names": "# id x [kpc] y [kpc]\n" + BLANKS,
    "first comment": "# id x y\n# made by hand\n# a = 1\n" + BLANKS,
    "last comment": "# made by hand\n#id(1) x(2) y(3)\n" + BLANKS,
    "commas in a comment": "# id, x, y\n" + BLANKS,
    "a name a line": "# 1 ID\n# 2 X_IMAGE [pixel]\n# 3 Y_IMAGE [pixel]\n" + BLANKS,
    "r": '"id" "x" "y"\n' + "".join(f'"{i}" {r}\n' for i, r in enumerate(BLANKS.splitlines(), 1)),
    "vizier": "#Title\nid\tx\ty\n \tpc\tpc\n---\t---\t---\n"
    + BODY.replace(",", "\t ").replace("nan", " "),
    "topcat": "+--+--+\n| id | x | y |\n+--+--+\n"
    + "".join(f"| {row.replace(',', ' | ')} |\n" for row in BODY.split())
    + "+--+--+\n",
    "remarks between": "id x y\n" + BLANKS.replace("\n", " # ok\n# so far\n"),
    "fortran": CLEAN.replace("1500.5", "1.5005D+03")
    .replace("0.5", "+5.0-001")
    .replace("nan", "****"),
    "thousands": CLEAN.replace("1500.5", '"1,500.5"'),
    "minus sign": CLEAN.replace("-", "−"),
    "quotes": NAMED.replace("Boötes I", '"a, ""b""\nc"'),
    "all quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "stray commas": CLEAN.replace("\n", ",\n"),
    "pandas index": ",id,x,y\n" + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
    "ids with a point": CLEAN.replace(f"{BIG_ID}", f"{BIG_ID}.0"),
    "total": CLEAN + "Total,1504,1.75\n",
    **{f"gap {gap}": CLEAN.replace("nan", gap) for gap in ("", "NA", "#N/A", "null", "--", "\\N")},
}


def written(folder, content):
    (folder / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "table"


@pytest.mark.parametrize("name", SAME)
def test_text_as_people_save_it(tmp_path, name):
    loaded = load(written(tmp_path, SAME[name]))
    np.testing.assert_array_equal(loaded.position, [[1500.5, -2.25], [0.5, 4], [3, np.nan]])
    assert loaded.ids.tolist() == [BIG_ID, None, 7]


def test_a_zip_archive_of_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.csv.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", CLEAN)
    assert load(tmp_path / "a.csv.zip").ids.tolist() == [BIG_ID, None, 7]
    with zipfile.ZipFile(tmp_path / "a.csv.zip", "a") as archive:
        archive.writestr("b.csv", CLEAN)
    with pytest.raises(InputError, match="Unpack it"):
        load(tmp_path / "a.csv.zip")


def test_units_and_text_are_kept(tmp_path):
    for name in ("units row", "units in names"):
        assert load(written(tmp_path, SAME[name])).physical_factor("length") == 1
    assert load(written(tmp_path, SAME["code page"]))["name"][0] == "Boötes I"
    assert load(written(tmp_path, SAME["quotes"]))["name"][0] == 'a, "b" c'
    cyrillic = written(tmp_path, NAMED.replace("Boötes", "Волопас").encode("cp1251"))
    assert load(cyrillic, encoding="cp1251")["name"][0] == "Волопас I"


@pytest.mark.parametrize(
    ("content", "position"),
    [
        ("1 2 3\n4 5 6\n", [[1, 2, 3], [4, 5, 6]]),
        ("2\n1.5 2\n4 5\n", [[1.5, 2], [4, 5]]),
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("1.5, 2\n3, 4\n", [[1.5, 2], [3, 4]]),
        ("x\n1.5\n2\n", [[1.5], [2]]),
        ("x,y\n1,2\n", [[1, 2]]),
        ("x,y\nnan,nan\n1,2\n", [[np.nan, np.nan], [1, 2]]),
        ("x;y\n1,234;2,345\n", [[1.234, 2.345]]),
        ("a,b\n1.5,2\n3,4.5\n", [[1.5, 2], [3, 4.5]]),
        ('name x y\n"NGC 188" 1 2\n"M 67" 3 4\n', [[1, 2], [3, 4]]),
        ("0,1\n0.5,1.5\n2.5,3.5\n", [[0.5, 1.5], [2.5, 3.5]]),
    ],
)
def test_small_and_unnamed_tables(tmp_path, content, position):
    np.testing.assert_array_equal(load(written(tmp_path, content)).position, position)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x\ty\n1,234\t2,345\n", r"line 2.*'1,234'.*'decimal'"),
        ("x;y\n1,5;2.345\n", r"line 2.*'2.345'.*'decimal'"),
        ("x,y\n1,2\n3\n4,5\n", "line 3 has 1 values"),
        ("x,y\n1,2\n3,4,5\n4,5\n", "line 3 has 3 values"),
        ("x,y\n1,2\n3,four\n5,6\n", "line 3, 'four' in the column 'y'"),
        ("x,y\n1,two\n3,4\n5,6\n", "line 2, 'two' in the column 'y'"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "names 2 columns, but line 2 has 4"),
        ('x,y,name\n1,2,a\n3,4,"b\n5,6,c\n', "line 3 opens a quote"),
        ("# x y\n1 2 3a 4\n5 6\n7 8\n", "line 2 has 4 values"),
        ("x,y\n", "no rows of numbers"),
        ("", "is empty"),
        (bytes(range(256)), "no format"),
    ],
)
def test_the_message_names_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(written(tmp_path, content))


def test_options_settle_what_is_ambiguous(tmp_path):
    path = written(tmp_path, "x\ty\n1,234\t2,345\n")
    assert load(path, decimal="comma").position.tolist() == [[1.234, 2.345]]
    assert load(path, decimal="point").position.tolist() == [[1234, 2345]]
    assert load(written(tmp_path, "x:y\n1:2\n"), delimiter=":").position.tolist() == [[1, 2]]


def test_a_long_file_is_read_in_stretches(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "STRETCH", 200)
    rows = [f"{BIG_ID + i},{i},{i if i < 150 else i + 0.5},{i},{i}" for i in range(200)]
    rows[170] = ",170,170.5,oops,0.5"
    path = written(tmp_path, "\n".join(["id,x,y,late,half", *rows]))
    assert not read_header(path).count_is_exact
    loaded, part = load(path), load(path, fraction=0.3)
    assert len(loaded) == count_rows(path) == 200
    assert loaded.position[199].tolist() == [199, 199.5]
    assert loaded.ids[169:172].tolist() == [BIG_ID + 169, None, BIG_ID + 171]
    assert loaded["half"][170] == 0.5
    np.testing.assert_array_equal(part["half"], loaded["half"][part["file_row"]])
    with pytest.raises(InputError, match="line 172, 'oops'"):
        loaded["late"]


VIZIER = (
    "#Column\tRAJ2000\t(A11)\n\nRAJ2000\tDEJ2000\tPlx\tlogg\n"
    '"h:m:s"\t"d:m:s"\tmas\t[cm/s2]\n-----------\t---------\t----\t----\n'
    "23 59 00.00\t-00 30 00\t 2.0\t4.5\n00:01:00\t+10:15\t    \t4.4\n \t \t1.0\t4.3\n"
)


@pytest.mark.parametrize("mark", "\t;|")
def test_vizier_s_sexagesimal_positions_and_units(tmp_path, mark):
    stars = load(written(tmp_path, VIZIER.replace("\t", mark)))
    np.testing.assert_allclose(stars.position, [[-0.25, -0.5], [0.25, 10.25], [np.nan, np.nan]])
    assert (stars.unit_of("position"), stars.unit_of("logg")) == ("deg", "dex(cm/s2)")
    assert np.linalg.norm(stars["cartesian"][0]) == pytest.approx(500)
    with pytest.raises(InputError, match="'soon' in the column 'RAJ2000'"):
        load(written(tmp_path, VIZIER.replace("00:01:00", "soon")))


RULE = "-" * 80 + "\n"
BYTE_BY_BYTE = (
    f"Byte-by-byte Description of file: stars*.dat\n{RULE}"
    f"   Bytes Format Units   Label     Explanations\n{RULE}"
    "   1-  6  A6    ---     Name      Name\n"
    "   8-  9  I2    h       RAh       Hours\n"
    "  10- 13  F4.1  min     RAm       Minutes\n"
    "      15  A1    ---     DE-       Sign\n"
    "  16- 17  I2    deg     DEd       Degrees\n"
    "  18- 19  I2    arcmin  DEm       Arcminutes\n"
    f"  21- 23  F3.1  mas     Plx       ? Parallax\n{RULE}"
)
FIXED_ROWS = "M 67   0830.0 -0030 1.5\nNGC 18 0100.0 +1015\n"


def test_tables_described_byte_by_byte(tmp_path):
    (tmp_path / "ReadMe").write_text(BYTE_BY_BYTE)
    (tmp_path / "stars1.dat.gz").write_bytes(gzip.compress(FIXED_ROWS.encode()))
    for path in (tmp_path / "stars1.dat.gz", written(tmp_path, BYTE_BY_BYTE + FIXED_ROWS)):
        stars = load(path)
        assert stars.position.tolist() == [[127.5, -0.5], [15, 10.25]]
        assert stars["Name"].tolist() == ["M 67", "NGC 18"]
        np.testing.assert_array_equal(stars["parallax"], [1.5, np.nan])
    assert len(load(written(tmp_path, CLEAN))) == 3
