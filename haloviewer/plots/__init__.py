"""The kinds of plot and their charts, for the window and for figures."""
