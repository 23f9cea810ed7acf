"""AstroLink's slow stage. With the default fit it has five steps, which the manual describes:

1. scale the features (`scaling`);
2. order the points, as a whole or in each field halo (`ordering`);
3. test each group against noise (`saddles`);
4. find the outer edges: of haloes, of a lone peak, of the body that fills the data (`extents`);
5. let bound subhaloes grow past their saddles (`regrouping`).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink import beta_fit, extents, ordering, scaling
from haloviewer.finders.astrolink.lone_peak import foot_of_lone_peak
from haloviewer.finders.astrolink.poisson import PoissonTest
from haloviewer.finders.astrolink.regrouping import with_grown_subhaloes
from haloviewer.finders.astrolink.saddles import S_IN_HALOES, Saddles, automatic_s, weigh_saddles
from haloviewer.finders.fof.field_haloes import (
    FieldHaloes,
    field_haloes,
    own_scale,
)
from haloviewer.finders.shared.aggregation import Aggregation, aggregate
from haloviewer.finders.shared.background import is_part_of_universe
from haloviewer.finders.shared.density import (
    automatic_k_link,
    density_label,
    estimate_density,
    unit_variance_scale,
    varying_axes,
)
from haloviewer.finders.shared.field_stars import astrometric_scale
from haloviewer.finders.shared.spreads import vector_names
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Json, Values, as_int
from haloviewer.model.results import SearchResult

# Set against its host, a subhalo is more compact in position than in velocity. A greater weight
# would hide the debris that only its motion shows.
_POSITION_WEIGHT = 2.5


class _Ordered(NamedTuple):
    test: PoissonTest
    order: np.ndarray  # the space's point at each sorted index
    height: np.ndarray
    label: str
    adaptive: int | None  # the value of that parameter which gives the same scaling, if any does
    notices: list[str]


def search(space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
    varies, notices = varying_axes(space.points), []
    varies |= ~varies.any()
    if not varies.all():
        notices.append("Features that are the same in every row are left out.")
    count, k_den, fit = len(space.points), as_int(settings["k_den"]), str(settings["fit"])
    k_link = as_int(settings["k_link"] or automatic_k_link(k_den, int(varies.sum())))
    if k_link > k_den:
        raise InputError(f"k_link ({k_link}) cannot be more than k_den ({k_den}).")
    if count <= k_den:
        notices.append(
            f"Finding clusters takes more than k_den = {k_den} particles; this has {count}."
        )
    neighbours = min(k_den, count), min(k_link, count)
    attrs: dict[str, Json] = {"k_link": k_link}

    if haloes := field_haloes(space, settings, progress, automatic=fit == "poisson"):
        attrs |= haloes.attrs
        notices += haloes.notices
        if not haloes.edges[-1]:
            notices.append(f"No field halo has k_den = {k_den} particles.")
            return _without_groups(space, haloes, attrs, notices)
        ordered = _order_in_haloes(space, varies, haloes, settings, neighbours, progress)
    else:
        ordered = _order_whole(space, varies, settings, neighbours, progress)
    test, order, height = ordered.test, ordered.order, ordered.height
    attrs |= {} if ordered.adaptive is None else {"adaptive": ordered.adaptive}

    progress.stage("Weighing the groups")
    saddles = weigh_saddles(test, progress)
    if fit != "poisson":
        found = _against_own_groups(test, saddles, fit, (k_den, k_link), progress)
    elif haloes:
        found = extents.Extents(saddles, {"S": S_IN_HALOES}, [])
    else:
        names, unscaled = vector_names(space)[varies], ordered.adaptive == 0
        found = extents.find_extents(space, test, saddles, names, unscaled, progress)
    if haloes:
        found = found._replace(hosts=haloes.edges, significance=np.inf)
    if fit == "poisson":
        found = with_grown_subhaloes(space, order, height, found, progress)
    found = extents.with_hosts(space, found)

    progress.check()
    arrays = found.saddles.take(np.argsort(found.saddles.middle))._asdict()
    notices += ordered.notices + (found.notices if count > k_den else [])
    rows, attrs = space.input_rows(order), attrs | found.attrs
    return SearchResult(rows, height, ordered.label, arrays, attrs, tuple(notices))


def _varying(space: FeatureSpace, varies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return space.points if varies.all() else space.points[:, varies], space.period[varies]


def _is_rescaled(space: FeatureSpace, settings: Values) -> bool:
    return not space.positions_only if settings["adaptive"] is None else bool(settings["adaptive"])


def _order_whole(
    space: FeatureSpace,
    varies: np.ndarray,
    settings: Values,
    neighbours: tuple[int, int],
    progress: Progress,
) -> _Ordered:
    (points, period), rescaled = _varying(space, varies), _is_rescaled(space, settings)
    is_default, notices = settings["fit"] == "poisson", list[str]()
    if is_default:
        names = vector_names(space)[varies]
        points, notices = scaling.spread_over_steps(points, names)
    adaptive: int | None = int(rescaled)
    if not is_default or settings["adaptive"] is not None:
        scale = unit_variance_scale(points, period, progress) if rescaled else np.ones(len(period))
    elif (in_mas := astrometric_scale(space)) is not None:
        scale, adaptive = in_mas[varies], None
    else:
        best = scaling.best_scaling(points, period, names, rescaled, neighbours, progress)
        points, scale = best.turned(points, progress), best.scale
        rescaled, notices = rescaled or best.turn is not None, [*notices, *best.notices]
        adaptive = None if rescaled else 0
    # The haloes of a universe end far above the density of any gap, so they need no bridges.
    bridged = is_default and not (
        adaptive == 0 and is_part_of_universe(space.particles, space.rows)
    )
    test = ordering.order_whole(points, period, scale, space.weights, neighbours, bridged, progress)
    label = density_label(space, rescaled)
    return _Ordered(test, test.groups.order, test.groups.log_density, label, adaptive, notices)


def _order_in_haloes(
    space: FeatureSpace,
    varies: np.ndarray,
    haloes: FieldHaloes,
    settings: Values,
    neighbours: tuple[int, int],
    progress: Progress,
) -> _Ordered:
    rescaled, automatic = _is_rescaled(space, settings), settings["adaptive"] is None
    transform = own_scale(space, varies, _POSITION_WEIGHT if automatic else 1.0, automatic)
    test, order, height = ordering.order_in_haloes(
        *_varying(space, varies), haloes, transform if rescaled else None, neighbours, progress
    )
    adaptive = None if automatic and rescaled else int(rescaled)
    return _Ordered(test, order, height, _label_in_haloes(space), adaptive, [])


def _label_in_haloes(space: FeatureSpace) -> str:
    return density_label(replace(space, weights=None), rescaled=False)


def _without_groups(
    space: FeatureSpace, haloes: FieldHaloes, attrs: dict[str, Json], notices: list[str]
) -> SearchResult:
    none = Saddles(*np.zeros((3, 0), np.int64), *np.zeros((2, 0)))
    order, height = space.input_rows(haloes.order), np.zeros(len(space.points), np.float32)
    attrs = attrs | {"S": S_IN_HALOES, "lone_peak_foot": None}
    return SearchResult(order, height, _label_in_haloes(space), none._asdict(), attrs, (*notices,))


def _against_own_groups(
    test: PoissonTest, saddles: Saddles, fit: str, neighbours: tuple[int, int], progress: Progress
) -> extents.Extents:
    """`saddles` are those against random points, which show whether the fit is sound."""
    groups, k_den, box = test.groups, neighbours[0], np.ones(len(test.period))

    def random_groups() -> Aggregation:
        uniform = np.random.default_rng(0).random((min(400 * k_den, 40_000), len(box)))
        field = estimate_density(uniform, box, None, None, *neighbours, progress)
        return aggregate(field, progress)

    fitted = beta_fit.weigh_groups(groups, fit, k_den, random_groups)
    whole = test.haloes is None
    attrs: dict[str, Json] = {
        "S": fitted.automatic,
        "lone_peak_foot": foot_of_lone_peak(groups, k_den) if whole else None,
        "beta_a": fitted.model.a,
        "beta_b": fitted.model.b,
        "misfit": beta_fit.misfit(fitted, saddles.smaller_significance, automatic_s(test)),
    }
    saddles = Saddles(groups.start, groups.middle, groups.stop, fitted.larger, fitted.smaller)
    return extents.Extents(saddles, attrs, list(fitted.notices))
