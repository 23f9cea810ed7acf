"""How well two sets of clusters agree."""
