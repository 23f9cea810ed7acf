import shutil
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.batch.workers import DaskConfig, Pool, connect, version_and_source


def use_installation(folder):
    """On a worker: forget haloviewer, and find it in `folder` from now on."""

    def switch():
        import sys

        for name in [name for name in sys.modules if name.split(".")[0] == "haloviewer"]:
            del sys.modules[name]
        sys.path.insert(0, str(folder))

    return switch


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def copy(client, tmp_path):
    """The worker's own copy of the package."""
    source = Path(hv.__file__).parent
    shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    client.run(use_installation(tmp_path))
    version_and_source.cache_clear()
    return tmp_path / source.name


def test_a_copy_elsewhere_is_the_same_version_even_with_windows_line_ends(client, copy):
    version = copy / "base" / "version.py"
    version.write_text(version.read_text(), newline="\r\n")
    with connect(DaskConfig(client.scheduler.address), 2, Progress()) as pool:
        assert list(pool.map(abs, [-1, -2], Progress())) == [1, 2]


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        (
            "base/version.py",
            "VERSION = '99.0'",
            f"has haloviewer 99.0 .* is haloviewer {hv.__version__}",
        ),
        ("finders/__init__.py", "", f"has haloviewer {hv.__version__} .source"),
        ("batch/workers.py", "", "has an older haloviewer"),
        ("__init__.py", "import numpy.absent", "has no working haloviewer .*numpy.absent"),
    ],
)
def test_a_worker_with_another_haloviewer_does_no_work(client, copy, tmp_path, file, text, message):
    (copy / file).write_text(text)
    with pytest.raises(hv.InputError, match=message):
        list(Pool(client).map(Path.touch, [tmp_path / "done"], Progress()))
    assert not (tmp_path / "done").exists()
