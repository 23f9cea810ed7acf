"""The panels that show a plot."""
