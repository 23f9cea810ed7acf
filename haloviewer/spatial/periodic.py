"""`model.periodic`'s nearest image, compiled for kernels."""

from haloviewer.base import periodic
from haloviewer.spatial.jit import inline

nearest_offset = inline(periodic.nearest_offset)
