#!/bin/sh
# Tries haloviewer on Windows' own Python, under Wine. Everything is kept in the folder given first.
#     windows.sh FOLDER                 installs this clone as the README says, and tests it
#     windows.sh FOLDER COMMAND...      runs one Windows command there, such as: haloviewer --sample
set -eu
for program in wine micromamba xvfb-run; do
    command -v $program >/dev/null && continue
    echo "This needs $program, which is not installed. Debian's packages are wine, fonts-wine, xvfb and xauth."
    echo "micromamba, which fetches Python for Windows from conda-forge, is a single program:"
    echo "see https://mamba.readthedocs.io"
    exit 1
done
mkdir -p "$1"
folder=$(cd "$1" && pwd)
shift
unset PYTHONPATH PYTHONHOME
export WINEPREFIX="$folder/wine" WINEDEBUG=-all WINEPATH='C:\Python;C:\Python\Scripts'
# numpy needs Microsoft's own C library. The other two would ask to be downloaded.
export WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml=;winemenubuilder.exe,winedbg.exe=d'
python="$WINEPREFIX/drive_c/Python"

# Under Wine 8, Python cannot start if its output goes straight to a file, so it goes to a pipe.
windows() {
    status=$({ { : | wine "$@" 2>&1 3>&- && echo 0 >&3 || echo $? >&3; } | cat >&4; } 3>&1)
    return "$status"
} 4>&1

if [ ! -e "$python/Scripts/pip3.exe" ]; then
    echo "Setting up Wine and Python in $folder, once."
    DISPLAY= wineboot --init >/dev/null 2>&1
    DISPLAY= wine winecfg -v win10
    rm -rf "$python"
    # Python 3.12 and later call functions that Wine 8 lacks.
    micromamba create --quiet --yes --prefix "$python" --platform win-64 \
        --override-channels --channel conda-forge python=3.11 ucrt
    rm -rf "$python/lib" # pip for Linux, in a folder that Windows would take for Lib
    windows python -m ensurepip --default-pip
fi
# Later versions of Qt need icuuc.dll, which Windows has and Wine 8 lacks.
echo "PySide6-Essentials<6.10" >"$python/constraints.txt"
export PIP_CONSTRAINT='C:\Python\constraints.txt'
cat >"$python/Lib/sitecustomize.py" <<'END'
"""Qt aborts when it asks Wine 8 for the desktop's colours, so it is told not to ask."""
import sys

class BeforeQtWidgets:
    def find_spec(self, name, path, target=None):
        if name == "PySide6.QtWidgets":
            from PySide6.QtGui import QGuiApplication
            QGuiApplication.setDesktopSettingsAware(False)

sys.meta_path.insert(0, BeforeQtWidgets())
END
if [ $# -gt 0 ]; then
    windows "$@"
    exit
fi
if [ -z "${HALOVIEWER_OWN_SCREEN:-}" ]; then
    HALOVIEWER_OWN_SCREEN=1 exec xvfb-run -a -s "-screen 0 1600x1000x24" sh "$0" "$folder"
fi

windows python -m pip install --quiet . hypothesis pytest pytest-qt

# Away from the source, so that the installed package is what runs.
rm -rf "$folder/trial" "$folder/shared"
mkdir "$folder/trial"
cp -R benchmarks pyproject.toml tests "$folder/trial"
ln -s "$(dirname "$PWD")/shared" "$folder/shared"
cd "$folder/trial"
echo "The first launch of this installation. Its picture is $folder/sample.png."
rm -f ../sample.png
windows haloviewer --sample --screenshot ../sample.png
test -s ../sample.png
windows python -m pytest -q -p no:cacheprovider --disable-warnings -rs $TESTS
