import h5py
import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table

import haloviewer as hv
from haloviewer.analysis.tables.joining import join_table, more_on_the_sky, second_table
from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.exploration.contents import Exploration
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.exploration.reading import open_exploration
from haloviewer.exploration.script import as_command, as_python
from haloviewer.exploration.writing import save_exploration
from haloviewer.search.search import Search

FIRST = 6_123_456_789_012_345_001  # its neighbours are the same number as floats


@pytest.fixture
def stars(tmp_path):
    rng = np.random.default_rng(0)
    centres = np.repeat([10.0, 12.0], 100)
    columns = {"source_id": FIRST + np.arange(200)}
    columns |= {name: centres + rng.normal(0, 0.05, 200) for name in ("ra", "dec")}
    Table(columns).write(tmp_path / "stars.csv")
    return hv.load(tmp_path / "stars.csv")


@pytest.fixture
def listed(tmp_path):
    rows = [f"{FIRST + i},{i / 100},{i},M {i // 100}" for i in [*range(100), 150]]
    rows += [f"{FIRST + 3},9,9,again", "5,1,1,elsewhere"]
    (tmp_path / "list.csv").write_text("\n".join(["Source,prob,n,Cluster", *rows, ""]))
    return tmp_path / "list.csv"


def test_a_join_by_id_is_exact_and_takes_the_first_of_a_repeat(stars, listed):
    counts = stars.join(listed, on=("source_id", "Source"))
    assert counts == {
        "matched": 101,
        "table_rows": 103,
        "unmatched": 1,
        "matched_twice": 1,
        "shared": 0,
        "repeated_ids": 1,
    }
    assert np.flatnonzero(stars["list"]).tolist() == [*range(100), 150]
    assert stars["list_Source"].compressed().tolist() == stars.ids[stars["list"]].tolist()
    np.testing.assert_array_equal(stars["list_prob"][[3, 101, 150]], [0.03, np.nan, 1.5])
    assert stars["list_n"][[3, 101]].tolist() == [3, None]
    assert stars["list_Cluster"][[3, 101]].tolist() == ["M 0", ""]
    assert stars["not list"].sum() == 99


@pytest.mark.parametrize("heading", ["", "source_id\n", "id\n"])
def test_a_plain_list_of_ids_is_a_table(stars, tmp_path, heading):
    (tmp_path / "ids.txt").write_text(f"{heading}{FIRST + 7}\n{FIRST + 2}\n")
    stars.join(tmp_path / "ids.txt", on="source_id", name="mine")
    assert np.flatnonzero(stars["mine"]).tolist() == [2, 7]


@pytest.mark.parametrize(
    "other",
    [
        [FIRST + 2],
        np.array([FIRST + 2], np.uint64),
        {"id": [f"Gaia DR3 {FIRST + 2}", ""]},
        Table({"id": np.ma.array([FIRST + 2, FIRST], mask=[False, True])}),
        hv.from_arrays([[0, 0]], ids=[FIRST + 2]),
    ],
)
def test_tables_in_memory(stars, other):
    stars.join(other, name="mine")
    assert np.flatnonzero(stars["mine"]).tolist() == [2]


def test_another_extension_of_the_same_file(tmp_path):
    first = Table({"id": [4, 5, 6], "x": [0.0, 1, 2], "y": [0.0, 1, 2]})
    second = Table({"id": [6, 4], "feh": [-1.0, -2.0]}, meta={"EXTNAME": "SPECTRA"})
    hdus = [fits.PrimaryHDU(), fits.table_to_hdu(first), fits.table_to_hdu(second)]
    fits.HDUList(hdus).writeto(tmp_path / "both.fits")
    p = hv.load(tmp_path / "both.fits")
    p.join(tmp_path / "both.fits", name="spectra", table="SPECTRA")
    np.testing.assert_array_equal(p["spectra_feh"], [-2, np.nan, -1])


@pytest.mark.parametrize(
    ("other", "arguments", "message"),
    [
        ({"id": [float(FIRST)]}, {}, "rounded"),
        ({"id": np.float32([2**24 + 2])}, {}, "rounded"),
        ({"id": [1.5]}, {}, "fractions"),
        ({"id": ["Vega"]}, {}, "holds text"),
        ({"a": [1], "b": [2]}, {}, "no column in the second table"),
        ({"id": [1], "b": [2, 3]}, {}, "same length"),
        ({"id": [1]}, {"on": "sky"}, "second table has no columns such as ra and dec"),
        ({"ra": [1], "dec": [1]}, {"on": "sky", "radius": -1}, "radius"),
        ({"id": [1]}, {"name": "source"}, "'source_id' is taken"),
        ({"id": [1]}, {"name": "a b"}, "cannot be a name"),
        ({"id": [1]}, {"on": 3}, "pair of names"),
        (None, {}, "Join a path"),
    ],
)
def test_a_refusal_changes_nothing(stars, other, arguments, message):
    before = list(stars.columns)
    with pytest.raises(hv.InputError, match=message):
        stars.join(other, **arguments)
    assert list(stars.columns) == before


@pytest.mark.parametrize("latitude", [0, 89.99])
def test_a_join_on_the_sky_equals_brute_force(latitude):
    rng = np.random.default_rng(1)
    ours, theirs = (
        SkyCoord(0, latitude, unit="deg").directional_offset_by(
            rng.uniform(0, 360, count) * units.deg, 90 * np.sqrt(rng.random(count)) * units.arcsec
        )
        for count in (500, 400)
    )
    p = hv.from_arrays(np.zeros((500, 2)), ra=ours.ra.deg, dec=ours.dec.deg)
    table = {"ra": theirs.ra.to("rad"), "dec": theirs.dec.to("rad"), "row": np.arange(400)}
    counts = p.join(table, on="sky", radius=3, name="near")
    apart = ours[:, None].separation(theirs[None, :]).arcsec
    best, least = apart.argmin(axis=1), apart.min(axis=1)
    kept = (least < 3) & (least == [least[best == row].min() for row in best])
    assert 50 < kept.sum() < (least < 3).sum()
    np.testing.assert_array_equal(p["near_row"].filled(-1), np.where(kept, best, -1))
    np.testing.assert_allclose(p["near_separation"][kept], least[kept], atol=1e-6)
    assert counts["matched_twice"] == ((apart < 3).sum(axis=1)[kept] > 1).sum()


def test_a_table_in_galactic_coordinates(stars):
    place = SkyCoord(stars["ra"][5], stars["dec"][5], unit="deg").galactic
    stars.join({"GLON": [place.l.deg, np.nan], "GLAT": [place.b.deg, 0]}, on="sky", name="near")
    assert np.flatnonzero(stars["near"]).tolist() == [5]


def test_a_join_can_be_cancelled(stars):
    progress = Progress(lambda stage, fraction: fraction is None or progress.cancel())
    with pytest.raises(Cancelled):
        join_table(stars, second_table([FIRST], {}, progress), "id", None, 1, progress)


def test_a_join_replaces_that_of_its_name_and_a_run_keeps_what_it_searched(stars):
    stars.join(stars.ids[:150], name="mine")
    stars.define("others", "not mine")
    run = hv.find(stars, "fof", rows="mine")
    assert not run.borrowed
    stars.join(stars.ids[:10], name="mine")
    assert stars["others"].sum() == 190
    assert run.borrowed == ["mine"]
    assert run.as_searched["mine"].sum() == 150


def test_compare_takes_joined_labels_and_false_is_no_cluster(stars, listed):
    stars.join(listed, on=("id", "Source"))
    c = hv.find(stars, "fof", spacing=2).cut()
    inside, outside = c.labels[[0, 199]]
    assert hv.compare(c, "list_Cluster")["match"][inside] == "M 0"
    scores = hv.compare(c, "list and list_prob < 1")
    assert scores["jaccard"][[inside, outside]].tolist() == [1, 0]
    assert scores["match"][outside] == -1


def explored_with_join(stars, listed):
    stars.join(listed, on=("source_id", "Source"))
    stars.define("likely", "list_prob > 0.2")
    return ExploredRun.of(hv.find(stars, "fof", rows="likely", spacing=2))


@pytest.mark.parametrize("from_file", [True, False])
def test_an_exploration_opens_without_the_second_file(stars, listed, tmp_path, from_file):
    p = stars if from_file else hv.from_arrays(stars.position, source_id=stars.ids)
    explored = explored_with_join(p, listed)
    p.join({"source_id": [1], "text": ["none"]}, on="source_id", name="empty")
    listed.unlink()
    save_exploration(Exploration([explored], 0), tmp_path / "work.hvx", Progress())
    opened = open_exploration(tmp_path / "work.hvx", Progress())
    again = opened.explored_runs[0].run.particles
    assert not opened.notices
    assert again.notices == p.notices
    assert again.joins["list"].recipe == p.joins["list"].recipe
    for name in [*p.joined_names, "likely"]:
        np.testing.assert_equal(again[name].tolist(), p[name].tolist())


def test_a_damaged_join_costs_only_itself(stars, listed, tmp_path):
    stars.join(listed, on=("source_id", "Source"))
    explored = ExploredRun.of(hv.find(stars, "fof"))
    save_exploration(Exploration([explored], 0), tmp_path / "work.hvx", Progress())
    with h5py.File(tmp_path / "work.hvx", "r+") as file:
        file["data/0/joins/0/rows"][0] = 200
    opened = open_exploration(tmp_path / "work.hvx", Progress())
    assert "A joined table is left out" in opened.notices[0]
    assert not opened.whole


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_copied_script_joins_again(stars, listed, tmp_path, monkeypatch):
    explored = explored_with_join(stars, listed)
    stars.join(hv.load(tmp_path / "stars.csv", where="ra < 11"), on="sky", name="near")
    monkeypatch.chdir(tmp_path)
    made = {}
    exec(as_python(explored, Progress()).split("hv.save_figure")[0], made)
    assert made["p"].joined_names == stars.joined_names
    assert made["c"].labels.tolist() == explored.finished_cut(Progress()).labels.tolist()
    with pytest.raises(hv.InputError, match="cannot join"):
        as_command(explored, str)


def test_a_search_joins_again_when_it_loads_other_rows(stars, listed):
    search = explored_with_join(stars, listed).search
    path = stars.meta.source.path
    other = Search(search.method, load_options={"where": "ra > 11"}, joins=search.joins)
    assert np.flatnonzero(other.load(path)["list"]).tolist() == [50]
    listed.unlink()
    assert "'list' is not joined" in other.load(path).notices[-1]


def test_rows_that_match_only_on_the_sky_are_counted(stars):
    dec = stars["dec"][:3] + np.array([0, 0, 0.001])
    given = {"id": [FIRST, 7, 8], "ra": stars["ra"][:3], "dec": dec}
    table = second_table(given, {}, Progress())
    join = join_table(stars, table, "id", None, 1, Progress())
    assert more_on_the_sky(stars, table, join, Progress()) == 1


def test_each_cluster_has_the_columns_of_its_match(stars):
    ours = hv.find(stars, "fof", spacing=2).cut()
    theirs = hv.find(stars, "fof", spacing=2, rows=np.arange(130, 200)).cut()
    scores, order = hv.compare(ours, theirs), ours.labels[[0, 199]]
    assert scores["match_n"][order].tolist() == [None, 70]
    np.testing.assert_array_equal(
        scores["match_total_mass"][order], [np.nan, theirs["total_mass"][0]]
    )
    assert set(scores) == {"nrami", "match", "jaccard", "recovery", "purity"}
    with pytest.raises(hv.InputError, match="no column"):
        scores["match_nothing"]


def test_a_large_table_is_read_late_and_saving_says_if_it_has_gone(
    stars, listed, tmp_path, monkeypatch
):
    monkeypatch.setattr("haloviewer.analysis.tables.joining._CELLS_READ_AT_ONCE", 0)
    Table.read(listed).write(tmp_path / "list.fits")
    stars.join(tmp_path / "list.fits", on=("source_id", "Source"))
    assert stars["list_n"][150] == 150
    (tmp_path / "list.fits").unlink()
    exploration = Exploration([ExploredRun.of(hv.find(stars, "fof"))], 0)
    with pytest.raises(hv.InputError, match="'list' can no longer be read"):
        save_exploration(exploration, tmp_path / "work.hvx", Progress())
