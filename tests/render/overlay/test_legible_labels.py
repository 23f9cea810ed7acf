import pytest

from haloviewer.render.colour.palette import THEMES, palette_for, rgb


@pytest.mark.parametrize("theme", THEMES.values())
@pytest.mark.parametrize("colour", ["#ffffff", "#000000", "#7fe9f0", "#101060"])
def test_any_colour_gives_text_that_stands_out(theme, colour):
    text = palette_for(theme).legible(colour)
    assert abs((rgb(text) - rgb(theme.background)) @ (0.3, 0.59, 0.11)) > 0.38
