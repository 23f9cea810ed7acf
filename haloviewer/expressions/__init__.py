"""Arithmetic on columns, as the user types it. Nothing that is typed is ever run as Python."""
