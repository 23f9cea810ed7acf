"""Merger trees: the links between the haloes of successive snapshots."""
