import gc
import tracemalloc

import numpy as np
import pytest
from astropy.table import Table

import haloviewer as hv
from haloviewer.cli import main
from haloviewer.mocks.samples import BOX, SAMPLES
from haloviewer.readers.loading import gather

WHERE = "ruwe < 1.4 and v_tan < 40 and kind != 'QSO' and file_row != 3"


def field(count=900):
    rng = np.random.default_rng(0)
    clump = np.arange(count) % 3 == 0
    spread = np.where(clump, 0.05, 5.0)
    table = Table(
        {
            "ra": rng.uniform(-1, 1, count) % 360,
            "dec": rng.uniform(-1, 1, count),
            "parallax": rng.uniform(-0.2, 3, count),
            "pmra": rng.normal(2, spread),
            "pmdec": rng.normal(-1, spread),
            "ruwe": np.where(rng.random(count) < 0.1, np.nan, rng.uniform(0.8, 1.6, count)),
            "kind": rng.choice(["star", "QSO"], count, p=[0.9, 0.1]),
        }
    )
    table["ruwe"][3], table["kind"][3], table["parallax"][3] = 1.0, "star", 2.0
    return table


@pytest.fixture
def csv(tmp_path):
    field().write(tmp_path / "stars.csv")
    return tmp_path / "stars.csv"


@pytest.mark.parametrize("suffix", ["csv", "fits", "vot"])
@pytest.mark.parametrize("options", [{}, {"fraction": 0.5}, {"sphere": (0, 0, 0.8)}])
def test_a_filtered_load_is_the_passing_rows(tmp_path, monkeypatch, suffix, options):
    monkeypatch.setattr(gather, "CHUNK_ROWS", 200)
    path = tmp_path / f"stars.{suffix}"
    field().write(path, format="votable" if suffix == "vot" else None)
    whole, part = hv.load(path), hv.load(path, where=WHERE, **options)
    expected = (whole["ruwe"] < 1.4) & (whole["v_tan"] < 40) & (whole["kind"] != "QSO")
    assert expected[3]
    expected[3] = False
    offered = hv.load(path, **options)["file_row"] if options else np.arange(len(whole))
    rows = offered[expected[offered]]
    assert part["file_row"].tolist() == part.ids.tolist() == rows.tolist()
    for name in ("kind", "pmra", "x_gc"):
        assert part[name].tolist() == pytest.approx(whole[name][rows].tolist(), nan_ok=True)
    assert f"{len(rows):,} of {len(offered):,} rows pass" in part.notices[-1]


def test_a_snapshot_is_filtered_by_type_and_place():
    path = next(each.path for each in SAMPLES if hv.load(each.path).box_size)
    whole = hv.load(path)
    where = "type == 1 and radius(0, 0, 0) < 5000"
    part = hv.load(path, where=where)
    assert 0 < len(part) < len(whole) and not part.meta.fills_box
    np.testing.assert_array_equal(part.ids, whole.ids[whole[where]])
    with pytest.raises(hv.InputError, match="after loading"):
        hv.load(path, define={"e": "energy(0, 0, 0, 0, 0, 0, 100)"}, where="e < 0")


def test_memory_follows_what_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(gather, "CHUNK_ROWS", 10_000)
    points = np.random.default_rng(0).random((500_000, 3))
    np.save(tmp_path / "points.npy", points)
    hv.load(tmp_path / "points.npy", where="x < 0")
    gc.collect()
    tracemalloc.start()
    part = hv.load(tmp_path / "points.npy", where="x < 0.01")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(part) == (points[:, 0] < 0.01).sum() and peak < points.nbytes / 3


def test_names_are_load_options(csv):
    names = {"near": "kpc < 1", "kpc": "1/parallax"}
    part = hv.load(csv, define=names, where="near and parallax > 0")
    assert len(part) == (field()["parallax"] > 1).sum() and part["kpc"].max() < 1
    with pytest.raises(hv.InputError, match="filter uses it"):
        part.define("near", "kpc < 2")
    part.define("pc", "1000*kpc")
    assert hv.load(csv, **part.meta.source.options).definitions == part.definitions


def test_a_name_whose_column_is_absent_is_left_out_but_kept(csv):
    with pytest.warns(UserWarning, match="cannot be defined"):
        p = hv.load(csv, define={"a": "2*feh", "d": "a + 1"})
    with pytest.raises(hv.InputError, match="no column 'feh'"):
        p["d > 0"]
    p.define("c", "ra")
    assert set(p.meta.source.options["define"]) == {"a", "c", "d"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": "ruwee < 1"}, "Did you mean 'ruwe'"),
        ({"where": "ruwe"}, "true or false"),
        ({"where": "sky_x > 0"}, "after loading"),
        ({"where": 3}, "a condition"),
        ({"define": {"a": "ra + 9**9**9"}}, "too large"),
        ({"define": "a"}, "a name for an expression"),
    ],
)
def test_a_wrong_filter_or_name_is_refused(csv, options, words):
    with pytest.raises(hv.InputError, match=words):
        hv.load(csv, **options)


def test_commands_take_expressions_and_export_the_files_rows(csv, tmp_path, capsys):
    flags = ["--where", "good", "--define", "good=ruwe < 1.4", "--define", "mu = pmdec + 1"]
    assert main(["info", str(csv), *flags]) == 0
    assert f"{(field()['ruwe'] < 1.4).sum()} of 900 rows pass" in capsys.readouterr().out
    search = ["--features", "max(pmra, -99),mu", "--method", "fof", "--set", "spacing=0.3"]
    assert main(["find", str(csv), *flags, *search, "--out", str(tmp_path / "c.csv")]) == 0
    members = Table.read(tmp_path / "c.members.csv", comment="#")
    found = field()[members["row"]]
    assert len(found) > 150 and (found["ruwe"] < 1.4).all() and np.mean(members["row"] % 3) < 0.05
    assert members["particle_id"].tolist() == members["row"].tolist()


def test_the_velocities_of_very_many_rows_wait_for_their_first_use(monkeypatch):
    whole = hv.load(BOX.path)
    monkeypatch.setattr("haloviewer.readers.loading.gather._MOST_READ_AT_ONCE", len(whole) - 1)
    p = hv.load(BOX.path)
    p.define("v_r", "radial_velocity(1, 2, 3, 0, 0, 0)")
    assert p.is_loaded("position") and not p.is_loaded("velocity") and not p.is_loaded("id")
    np.testing.assert_array_equal(p["v_r"], whole["radial_velocity(1, 2, 3, 0, 0, 0)"])
    np.testing.assert_array_equal(p.ids, whole.ids)
