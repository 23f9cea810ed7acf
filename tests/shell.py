"""What this system's shell makes of a command."""

import json
import subprocess
import sys

from haloviewer.exploration.script import command_line


def words_of(command):
    echo = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    line = f"{command_line(echo, windows=sys.platform == 'win32')} {command}"
    return json.loads(subprocess.run(line, shell=True, capture_output=True, check=True).stdout)
