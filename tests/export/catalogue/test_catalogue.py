import csv
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import haloviewer as hv
from haloviewer import InputError, from_arrays
from haloviewer.base.errors import Cancelled
from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.export.catalogue import (
    FORMATS,
    catalogue_of,
    check_catalogue_path,
    files,
    is_catalogue,
    read_catalogue,
    write_catalogue,
)
from haloviewer.export.catalogue.multidark import multidark_columns
from haloviewer.finders import run_finder
from haloviewer.mocks.nine_clusters import nine_clusters
from haloviewer.model.particles import Column, Metadata, Particles, Source
from tests.analysis.given_forests import clusters_from, random_clusters

FIXTURES = Path(__file__).parents[2] / "fixtures"
HOSTILE = ["=1+1", "<b>x</b>", r"$\frac$", "'); drop table--", "ω Cen 🌌", ' a,"b"\n# c ']
HOSTILE += ["'=1", "&#65;", "nan", "007", "-x", "@A1"]
each_format = pytest.mark.parametrize("suffix", FORMATS)


def some_particles(first_id=2**64 - 400, source=None):
    position = np.random.default_rng(1).normal(0, 1, (300, 3)) % 10
    columns = {
        "position": Column(position, "ckpc/h", ("x", "y", "z")),
        "mass": Column(np.full(300, 0.1), "1e10 Msun"),
        "id": Column(np.arange(300, dtype=np.array(first_id).dtype) + first_id),
    }
    return Particles(columns, Metadata("é,=1", source, box_size=10.0, snapshot_number=85))


def some_clusters(**options):
    return random_clusters(some_particles(**options), 16, np.random.default_rng(2))


def assert_same(read, written):
    assert (read.units, read.provenance) == (written.units, written.provenance)
    for name in ("columns", "members", "links"):
        ours, theirs = getattr(read, name), getattr(written, name)
        assert list(ours) == list(theirs)
        for column in ours:
            np.testing.assert_array_equal(ours[column], theirs[column], column, strict=True)


@each_format
@pytest.mark.parametrize("first_id", [2**64 - 400, -(2**62) - 1])
def test_a_catalogue_comes_back_as_it_went(tmp_path, suffix, first_id):
    clusters = some_clusters(first_id=first_id)
    catalogue = catalogue_of(clusters, names=dict(enumerate(HOSTILE)))
    awkward = np.resize([np.nan, np.inf, -np.inf, 1 / 3, 1e-30], 16)
    catalogue.columns.update(
        {"odd": awkward, "odd32": awkward.astype("f4"), "flag": awkward > 0},
        small=np.arange(-8, 8, dtype=np.int8),
    )
    catalogue = replace(catalogue, links={"descendant": np.arange(3)})
    written = write_catalogue(catalogue, tmp_path / f"a b#?{suffix}")
    assert sorted(written) == sorted(tmp_path.iterdir())
    assert [is_catalogue(path) for path in written] == [True] + [False] * (len(written) - 1)
    read = read_catalogue(written[0])
    assert_same(read, catalogue)
    assert read.columns["name"][: len(HOSTILE)].tolist() == HOSTILE
    for i in range(len(clusters)):
        assert sorted(read.member_ids(i)) == list(clusters.run.particles.ids[clusters.members(i)])
    assert not read_catalogue(written[0], members=False).members


@each_format
def test_a_run_without_clusters(tmp_path, suffix):
    catalogue = catalogue_of(clusters_from(some_particles(), [-1] * 300, []))
    assert_same(read_catalogue(write_catalogue(catalogue, tmp_path / f"c{suffix}")[0]), catalogue)
    assert catalogue.provenance["parameters"] == {"k_den": 20, "S": 4.0}


@each_format
def test_files_of_format_1_still_open(suffix):
    catalogue = read_catalogue(FIXTURES / f"catalogue_v1{suffix}")
    assert catalogue.columns["name"].tolist() == ["=1+1", "ω Cen"]
    assert catalogue.member_ids(0).tolist() == [2**63 + 1, 2**63 + 2, 2**63 + 3]
    assert catalogue.provenance["method"] == "astrolink"


@each_format
def test_an_old_catalogue_can_be_written_in_another_format(tmp_path, suffix):
    catalogue = read_catalogue(FIXTURES / "catalogue_v1.hdf5")
    write_catalogue(catalogue, tmp_path / f"c{suffix}")
    assert_same(read_catalogue(tmp_path / f"c{suffix}"), catalogue)


@each_format
def test_newer_damaged_and_foreign_files(tmp_path, suffix, monkeypatch):
    path, catalogue = tmp_path / f"c{suffix}", catalogue_of(some_clusters())
    with monkeypatch.context() as patch:
        patch.setattr(files, "FORMAT_VERSION", 99)
        write_catalogue(catalogue, path)
    assert is_catalogue(path)
    with pytest.raises(InputError, match="newer haloviewer"):
        read_catalogue(path)
    write_catalogue(catalogue, path)
    whole = path.read_bytes()
    for content in (whole[: len(whole) * 2 // 3], b"", b"x,y\n1,2\n"):
        path.write_bytes(content)
        with pytest.raises(InputError):
            read_catalogue(path)
    assert not is_catalogue(path)


@each_format
def test_a_cancelled_write_leaves_the_earlier_files(tmp_path, suffix):
    path, earlier = tmp_path / f"c{suffix}", catalogue_of(some_clusters(), [1])
    written = write_catalogue(earlier, path)
    progress = Progress(
        lambda stage, fraction: progress.cancel() if written[-1].name in stage else 0
    )
    with pytest.raises(Cancelled):
        write_catalogue(catalogue_of(some_clusters()), path, progress)
    assert sorted(tmp_path.iterdir()) == sorted(written)
    assert_same(read_catalogue(path), earlier)


def test_a_missing_or_stale_file_of_members(tmp_path):
    path, members = write_catalogue(catalogue_of(some_clusters()), tmp_path / "a.csv")
    write_catalogue(catalogue_of(some_clusters(), [0]), tmp_path / "b.csv")[1].replace(members)
    with pytest.raises(InputError, match="another catalogue"):
        read_catalogue(path)
    members.unlink()
    with pytest.raises(InputError, match="without its members"):
        read_catalogue(path).member_ids(0)


def test_chosen_clusters_keep_all_their_members():
    clusters = some_clusters()
    host = int(np.argmax(clusters.last_sub - np.arange(len(clusters))))
    chosen = [int(clusters.last_sub[host]), host]
    catalogue = catalogue_of(clusters, chosen)
    assert catalogue.columns["id"].tolist() == sorted(chosen)
    assert set(catalogue.members["cluster_id"]) == set(chosen)
    assert sorted(catalogue.members["row"]) == clusters.members(host).tolist()
    assert len(catalogue.member_ids(chosen[0])) == clusters.n[chosen[0]]
    with pytest.raises(InputError):
        catalogue_of(clusters, [-1])


def test_extent_just_holds_the_members_across_the_box():
    clusters = some_clusters()
    table, particles = catalogue_of(clusters).columns, clusters.run.particles
    for i in range(len(clusters)):
        offsets = particles.position[clusters.members(i)] - [table[axis][i] for axis in "xyz"]
        reach = np.linalg.norm(nearest_image(offsets, particles.period), axis=1).max()
        assert table["extent"][i] == pytest.approx(reach)


def test_a_provisional_cut_is_finished_first():
    run = run_finder(nine_clusters(2000), "optics")
    quick, finished = run.finder.quick_cut(run, run.parse_thresholds({})), run.cut()
    assert quick.provisional
    assert quick.n.sum() > finished.n.sum()
    table = catalogue_of(quick, [1], {1: "one"}).columns
    assert table["n"].tolist() == finished.n[finished.ids_of_keys(quick.key[[1]])].tolist()
    assert table["name"].tolist() == ["one"]


def test_the_provenance_has_the_values_that_a_finder_chose_itself():
    particles = some_particles()
    used = catalogue_of(run_finder(particles, "fof").cut()).provenance["parameters"]
    assert used["spacing"] == pytest.approx(10 / 300 ** (1 / 3))


def test_multidark_queries(tmp_path):
    clusters = some_clusters()
    (path,) = write_catalogue(catalogue_of(clusters), tmp_path / "c.sqlite")
    with closing(sqlite3.connect(path)) as database:

        def ids(condition):
            query = f"select * from clusters where fofsubid between {condition}"
            return [row[0] for row in database.execute(query)]

        rows = database.execute("select fofSubId, lastSubId, treeRootId, hostId from clusters")
        own, last, root, host = zip(*rows, strict=True)
        for i in range(len(clusters)):
            assert ids(f"{own[i]} and {last[i]}") == list(range(i, clusters.last_sub[i] + 1))
            branch = [i]
            while (children := np.flatnonzero(clusters.parent == branch[-1])).size:
                branch.append(children[np.argmax(clusters.mass[children])])
            leaf = f"(select mainLeafId from clusters where fofSubId = {own[i]})"
            assert ids(f"{own[i]} and {leaf}") == branch
            assert host[i] == (own[clusters.parent[i]] if clusters.parent[i] >= 0 else -1)
    assert sorted(set(root)) == [(85 * 10**9 + rank) * 10**6 for rank in range(host.count(-1))]


def test_multidark_ids_stay_unique_in_a_huge_tree_of_a_late_snapshot():
    ids = np.arange(1_000_003)
    root = np.where(ids == ids[-1], ids, 0)
    table = {"id": ids, "tree_root": root, "parent": np.where(root == ids, -1, 0), "n_loose": ids}
    table["last_sub"] = table["main_leaf"] = np.where(ids == 0, ids[-2], ids)
    own = multidark_columns(table, 16384)["fofSubId"]
    assert own[0] >= 0
    assert (np.diff(own) > 0).all()


def test_no_cell_of_a_csv_file_is_a_formula(tmp_path):
    catalogue = catalogue_of(some_clusters(), names=dict(enumerate(HOSTILE)))
    path, _ = write_catalogue(catalogue, tmp_path / "c.csv")
    with path.open(newline="", encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "@", "-x"))]
    assert {"'=1+1", "'); drop table--"} <= set(cells)


@pytest.mark.filterwarnings("error::astropy.units.UnitsWarning")
@pytest.mark.parametrize("suffix", [".ecsv", ".fits"])
def test_astropy_reads_the_values_and_takes_no_h_for_an_hour(tmp_path, suffix):
    catalogue = catalogue_of(some_clusters(), names=dict(enumerate(HOSTILE[:4])))
    path = write_catalogue(catalogue, tmp_path / f"c{suffix}")[0]
    table = Table.read(path, **({"hdu": 1} if suffix == ".fits" else {}))
    assert list(table["name"][:4]) == HOSTILE[:4]
    assert table["fofSubId"].tolist() == catalogue.columns["fofSubId"].tolist()
    np.testing.assert_allclose(table["mass"].to("Msun").value, catalogue.columns["mass"] * 1e10)
    if suffix == ".ecsv":
        assert "littleh" in str(table["x"].unit)
    else:
        assert table["x"].unit is None
        assert hv.load(path, table="clusters").unit_of("x") == catalogue.units["x"]


def test_hopeless_places_and_the_input_itself_are_refused(tmp_path):
    data = tmp_path / "stars.members.csv"
    data.write_text("x\n1\n")
    (tmp_path / "link.csv").symlink_to(data)
    catalogue = catalogue_of(some_clusters(source=Source(str(data), "csv")))
    for name in ("stars.members.csv", "stars.csv", "link.csv"):
        with pytest.raises(InputError, match="is the input"):
            write_catalogue(catalogue, tmp_path / name)
    assert data.read_text() == "x\n1\n"
    for name in ("c.xlsx", "c", "nowhere/c.csv"):
        with pytest.raises(InputError):
            check_catalogue_path(tmp_path / name)


def test_rows_stand_in_for_ids_that_are_not_integers():
    particles = from_arrays(np.eye(3), ids=["a", "b", "c"])
    catalogue = catalogue_of(clusters_from(particles, [-1, 0, 0], [-1]))
    assert (catalogue.member_ids(0).tolist(), catalogue.provenance["particle_id"]) == (
        [1, 2],
        "row",
    )
