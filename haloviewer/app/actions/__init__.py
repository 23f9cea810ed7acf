"""What the user can do: open, search, select, save, export and step through a series."""
