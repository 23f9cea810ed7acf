"""Snapshots and tables of many formats, recognised by their content.

A reader (see `registry`) describes where a file's rows are. `inspect_file` adds the user's options
and gives the header; `gather` then reads the kept rows in chunks, the same way for every format.
"""

from haloviewer.readers.loading.header import Header
from haloviewer.readers.loading.loading import load, read_header
from haloviewer.readers.loading.registry import recognises, snapshots_in

__all__ = ["Header", "load", "read_header", "recognises", "snapshots_in"]
