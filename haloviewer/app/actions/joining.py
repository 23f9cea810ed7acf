"""Adding a joined table to the window's particles, and removing it."""

from haloviewer.app.state.state import State
from haloviewer.base.errors import InputError
from haloviewer.model.joins import Join


def add_join(state: State, join: Join) -> None:
    name = join.recipe.name
    _set_join(state, name, join)
    state.tell(
        f"{join.summary()} The column '{name}' is true for the rows with a match, and the "
        f"table's own columns start with '{name}_'."
    )


def remove_join(state: State, name: str) -> None:
    try:
        for column in state.particles.joins[name].names:
            state.particles.require_unused(column)
    except InputError as error:
        state.report(error)
    else:
        _set_join(state, name, None)


def _set_join(state: State, name: str, join: Join | None) -> None:
    state.particles.set_join(name, join)
    state.set_definitions(state.particles.all_definitions)  # which shows the new columns
