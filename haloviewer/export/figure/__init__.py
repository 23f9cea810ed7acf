"""Figures for papers and talks, drawn with matplotlib and needing no display."""

from haloviewer.export.figure.figure import Figure, check_figure_path, steady_look
from haloviewer.export.figure.layout import FIGURE_SUFFIXES, MOVIE_SUFFIXES, FigureLayout

__all__ = [
    "FIGURE_SUFFIXES",
    "MOVIE_SUFFIXES",
    "Figure",
    "FigureLayout",
    "check_figure_path",
    "steady_look",
]
