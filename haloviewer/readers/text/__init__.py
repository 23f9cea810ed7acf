"""Tables that are stored as text, and spreadsheets."""
