"""Naming expressions in the window, and making those about the selection."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import count

from haloviewer.analysis.properties.properties import measure_cluster, measure_selected
from haloviewer.app.actions.selecting import only_cluster
from haloviewer.app.state.state import State
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress


def check(state: State, name: str, text: str) -> None:
    """Refuse what cannot be one value a row, or cannot have this name. It reads no column."""
    particles = state.particles
    if not name:
        owner, component = particles.locate(text)
        if component is None and (parts := particles.column(owner).components):
            raise InputError(f"This has several numbers a row. Use one, such as {parts[0]}.")
    elif particles.named_column(name, text) and name in particles.definitions:
        _require_unused(state, name)


def define(state: State, definitions: Mapping[str, str]) -> None:
    for name, text in definitions.items():
        state.particles.define(name, text)
    state.set_definitions(state.particles.all_definitions)


def forget(state: State, name: str) -> None:
    _require_unused(state, name)
    state.particles.forget(name)
    state.set_definitions(state.particles.all_definitions)


def _require_unused(state: State, name: str) -> None:
    """A run that undo can bring back counts too: it could no longer be made again."""
    for explored in state.runs_in_memory:
        particles = explored.run.particles
        particles.require_unused(name)
        shown = particles.columns_in(explored.view.columns())
        for user, used in {"a run": explored.run.inputs, "an axis or the colours": shown}.items():
            if name in used:
                raise InputError(f"'{name}' is in use for {user}, so it cannot be changed.")


def define_about_selection(state: State) -> None:
    """Radius, radial velocity, angular momentum and energy, as far as the data allow."""
    clusters, selection, particles = state.clusters, state.view.selection, state.particles
    single = only_cluster(state)

    def work(progress: Progress) -> dict[str, str]:
        rows = selection.rows(clusters)
        found = (
            measure_selected(particles, rows, progress)
            if single is None
            else measure_cluster(clusters, single, progress)
        )

        def numbers(prefix: str) -> str:
            values = [found.values.get(prefix + axis) for axis in "xyz"]
            return "" if None in values else ", ".join(f"{value:.10g}" for value in values)

        if not (centre := numbers("peak_")):
            raise InputError("This needs a selection with one centre, in three coordinates.")
        texts = {"radius": f"radius({centre})"}
        if velocity := numbers("bulk_v"):
            frame, radii = f"{centre}, {velocity}", particles[texts["radius"]][rows]
            outer = 1.0001 * radii.max(where=radii >= 0, initial=0.0)
            texts["v_radial"] = f"radial_velocity({frame})"
            texts["j"] = f"angular_momentum({frame})"
            texts["jz"] = f"angular_momentum_z({frame})"
            with suppress(InputError):  # without masses or units
                texts["energy"] = particles.canonical_name(f"energy({frame}, {outer:.6g})")
        return texts

    def done(texts: dict[str, str]) -> None:
        if state.particles is not particles:
            return
        ending, named = "selection" if single is None else str(single), particles.definitions
        for number in count(1):
            wanted = {f"{n}_{ending}" + f"_{number}" * (number > 1): t for n, t in texts.items()}
            if all(name not in particles or named.get(name) == wanted[name] for name in wanted):
                break
        define(state, wanted)
        state.tell(f"New columns for axes, colours, features and filters: {', '.join(wanted)}.")

    state.jobs.start("about the selection", work, done)
