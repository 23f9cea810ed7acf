"""What a table's columns mean: their names, units and roles."""
