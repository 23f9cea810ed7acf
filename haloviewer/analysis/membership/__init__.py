"""How certain clusters and their members are."""
