"""See the hierarchy of haloes, subhaloes and streams in a snapshot or a star catalogue.

`load` or `from_arrays` gives `Particles`, `find` searches them into a `Run`, and its `cut` gives
`Clusters`. Start with `help(haloviewer.find)`.

The names exported here and the command line are the whole public interface.
"""

from haloviewer.api import (
    compare,
    find,
    from_arrays,
    load,
    load_catalogue,
    load_exploration,
    membership,
    properties,
    save_catalogue,
    save_figure,
    save_rows,
    show,
)
from haloviewer.base.errors import InputError
from haloviewer.base.version import VERSION as __version__
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run

__all__ = [
    "Clusters",
    "InputError",
    "Particles",
    "Run",
    "__version__",
    "compare",
    "find",
    "from_arrays",
    "load",
    "load_catalogue",
    "load_exploration",
    "membership",
    "properties",
    "save_catalogue",
    "save_figure",
    "save_rows",
    "show",
]
