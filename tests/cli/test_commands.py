import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from PIL import Image

import haloviewer as hv
from haloviewer.cli import main
from haloviewer.export.catalogue import read_catalogue
from haloviewer.mocks.samples import BOX, NINE_CLUSTERS
from haloviewer.mocks.star_field import star_field

NINE = str(NINE_CLUSTERS.path)


def command(*words, cwd=None, **environment):
    changed = {name: value for name, value in (os.environ | environment).items() if value}
    return subprocess.run(
        [sys.executable, "-m", "haloviewer", *map(str, words)],
        env=changed,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=300,
    )


def colourful_share(path):
    with Image.open(path) as image:
        picture = np.asarray(image.convert("RGB")).astype(int)
    height, width, _ = picture.shape
    return (
        np.ptp(picture[height // 5 : height // 2, width // 3 : -width // 3], axis=2) > 70
    ).mean()


def test_find_writes_what_python_gives(tmp_path, capsys):
    out, figure = tmp_path / "a.csv", tmp_path / "a.pdf"
    words = [
        "--types",
        "dm",
        "--features",
        "position,velocity",
        "--set",
        "S=4",
        "--set",
        "k_den=25",
    ]
    assert (
        main(
            [
                "find",
                str(BOX.path),
                "--method",
                "astrolink",
                *words,
                "--out",
                str(out),
                "--figure",
                str(figure),
            ]
        )
        == 0
    )
    clusters = hv.find(
        hv.load(BOX.path, types=["dm"]), features=["position", "velocity"], k_den=25
    ).cut(S=4)
    catalogue = read_catalogue(out)
    np.testing.assert_array_equal(catalogue.columns["n"], clusters.n)
    assert catalogue.units["x"] == "ckpc/h" and figure.read_bytes().startswith(b"%PDF")
    assert f"Found {len(clusters)} clusters" in capsys.readouterr().out


def test_info_prints_json(capsys):
    assert main(["info", NINE, "--json"]) == 0
    assert json.loads(capsys.readouterr().out).keys() >= {
        "format",
        "count",
        "types",
        "box_size",
        "redshift",
        "columns",
    }


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["find", "absent.hdf5", "--out", "a.csv"], "absent.hdf5"),
        (["find", NINE], "--out"),
        (["find", NINE, "--out", "a.xls"], ".csv"),
        (["find", NINE, "--out", NINE], "is the input data"),
        (["find", NINE, "--out", "a.csv", "--method", "best"], "no method 'best'"),
        (["find", NINE, "--out", "a.csv", "--set", "S"], "NAME=VALUE"),
        (["find", NINE, "--out", "a.csv", "--set", "k_den=-1"], "at least 3"),
        (["find", NINE, "--out", "a.csv", "--features", "age"], "no column 'age'"),
        (["find", NINE, "--out", "a.csv", "--figure", "a.doc"], "a.doc"),
        (["find", NINE, "--out", "a.csv", "--view", "{broken"], "--view"),
        (["find", NINE, "--out", "a.csv", "--inside", '{"a": 1}'], "malformed"),
        (["find", NINE, "--out", "a.csv", "--workers", "2"], "--domains"),
        (["info"], "FILE"),
        (["absent.hdf5"], "absent.hdf5"),
        (["--renderer", "metal"], "metal"),
        ([NINE, "--screenshot", "a.pdf"], ".png"),
    ],
)
def test_a_mistake_exits_2_with_a_line_or_two(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HALOVIEWER_DEBUG", raising=False)
    assert main(words) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") <= 2
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="only X11 can lack a display")
@pytest.mark.parametrize("display", ["", ":4242"])
def test_without_a_display(tmp_path, display):
    nothing = {
        "DISPLAY": display,
        "WAYLAND_DISPLAY": "",
        "QT_QPA_PLATFORM": "",
        "HALOVIEWER_DEBUG": "",
    }
    refused = command(NINE, **nothing)
    assert (
        refused.returncode == 2 and "display" in refused.stderr and refused.stderr.count("\n") == 1
    )
    shot = command(NINE, "--renderer", "vispy", "--screenshot", tmp_path / "a.png", **nothing)
    assert shot.returncode == 0 and colourful_share(tmp_path / "a.png") > 0.005


@pytest.mark.parametrize(("renderer", "scale"), [("cpu", "1.5"), ("vispy", "2")])
def test_screenshots_at_other_scales(screen, tmp_path, renderer, scale):
    shot = command(
        NINE, "--renderer", renderer, "--screenshot", tmp_path / "a.png", QT_SCALE_FACTOR=scale
    )
    assert (shot.returncode, shot.stdout) == (0, "") and colourful_share(tmp_path / "a.png") > 0.005


def test_a_wheel_runs_on_its_own(tmp_path):
    root = Path(__file__).parents[2]
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=root,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    for resource in (root / "resources").iterdir():
        assert (tmp_path / "site/haloviewer/resources" / resource.name).exists()
    assert (tmp_path / "site/haloviewer/finders/astrolink/null_table.txt").exists()
    code = "import haloviewer.gui.window.window, haloviewer.mocks.samples as s\n"
    code += "print(*(each.path for each in s.SAMPLES if each.path.exists()))"
    paths = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path / "site",
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert paths.count(str(tmp_path / "site")) == 4


def test_kernels_find_a_cache_when_nothing_can_be_written(tmp_path):
    package = shutil.copytree(
        Path(hv.__file__).parent,
        tmp_path / "haloviewer",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # A file where the folder should be stops even root.
    (package / "finders/shared/__pycache__").touch()
    (tmp_path / "temporary").mkdir()
    code = "import numpy as np, haloviewer.finders.shared.assemble as a\n"
    code += "print(a.nest_ranges(np.array([1]), np.array([3]), 5)[0].labels)"
    homeless = {
        "HOME": os.devnull,
        "XDG_CACHE_HOME": os.devnull,
        "NUMBA_CACHE_DIR": "",
        "TMPDIR": str(tmp_path / "temporary"),
    }
    outcome = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | homeless,
        capture_output=True,
        text=True,
    )
    assert outcome.stdout == "[-1  0 -1]\n", outcome.stderr
    assert list((tmp_path / "temporary").rglob("*.kernel"))


def test_a_star_table_gets_a_hint_at_auto_features(tmp_path, capsys):
    stars = tmp_path / "stars.fits"
    Table(star_field(members=150, field=2000)).write(stars)
    words = ["find", str(stars), "--out"]
    assert main([*words, str(tmp_path / "sky.csv")]) == 0
    assert "--features auto" in capsys.readouterr().err
    assert main([*words, str(tmp_path / "auto.csv"), "--features", "auto"]) == 0
    said = capsys.readouterr().err
    assert "features chosen are proper_motion" in said and "--features auto" not in said
