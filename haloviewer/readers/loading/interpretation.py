"""From a table as it is stored to what it means: missing values, angles, units and roles."""

import numpy as np

from haloviewer.readers.columns import (
    angles,
    array_cells,
    epochs,
    guesses,
    measurements,
    numbers_as_text,
    placeholders,
    redshifts,
    role_units,
    roles,
    sexagesimal,
)
from haloviewer.readers.columns.derived import SAMPLED_ROWS, DerivedColumn, derive, first_rows
from haloviewer.readers.files.contents import Contents, cell_text, merged_fields
from haloviewer.readers.files.options import Options

_PREVIEW_ROWS = 12


def interpret(contents: Contents, options: Options) -> roles.Choice:
    """Change `contents` so that its blocks have `position` and the other roles."""
    _apply_masks(contents)
    if options.release == 1:
        sexagesimal.convert_named_pair(contents)
        choice = roles.choose(contents, options, first_rows(contents, _PREVIEW_ROWS))
        choice.sky = angles.by_name_alone(merged_fields(contents.blocks), choice.columns)
    else:
        choice = _interpret(contents, options)
    choice.file_fields = merged_fields(contents.blocks)
    first = first_rows(contents, _PREVIEW_ROWS)
    choice.preview = {name: [*map(cell_text, rows[:_PREVIEW_ROWS])] for name, rows in first.items()}
    contents.blocks = [roles.with_roles(block, choice) for block in contents.blocks]
    return choice


def _interpret(contents: Contents, options: Options) -> roles.Choice:
    texts = first_rows(contents, sexagesimal.PROBED_ROWS, lambda field: not field.numeric)
    array_cells.convert(contents, texts)
    sexagesimal.convert(contents, texts)
    if options.release > 2:
        numbers_as_text.convert(contents, texts)
    # A halo finder's catalogue has thousands of columns, with known names and no placeholders.
    rows = guesses.ROWS_JUDGED if contents.roles else SAMPLED_ROWS
    first = texts | first_rows(contents, rows, lambda field: field.numeric and not field.width)
    if not contents.roles:
        placeholders.mask_placeholders(contents, options, first)
    choice = roles.choose(contents, options, first)
    choice.sky = angles.in_degrees(contents, options, choice.columns, first)
    choice.sky = measurements.with_measurements(choice.sky, contents, options)
    choice.sky = redshifts.with_redshift(choice.sky, contents, choice.columns, first)
    choice.logarithms = role_units.settle(contents, options, choice.columns, first)
    if not choice.sky.angles:
        epochs.keep_one(contents, options, choice.columns, first)
    return choice


def _apply_masks(contents: Contents) -> None:
    """astropy writes a column's mask beside it, where a format has no null of its own."""

    def masked(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return np.ma.array(values, mask=mask)

    fields = merged_fields(contents.blocks)
    with_mask = [name for name in fields if f"{name}.mask" in fields]
    derive(contents, {n: DerivedColumn(fields[n], (n, f"{n}.mask"), masked) for n in with_mask})
