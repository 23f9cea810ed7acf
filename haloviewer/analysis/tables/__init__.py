"""The clusters as a table, with the same kind of columns and expressions as particles have."""
