"""A snapshot in the order of its groups, and the catalogues that other finders would write."""

import numpy as np

from tests.readers.writers import write_text, write_tree

BOX, MASS = 10_000.0, 4.9
# A central across a face of the box, its satellite, and a lone halo.
CENTRES = np.array([[20.0, 3000, 3000], [9900, 3000, 3000], [6000, 6000, 6000]])
RADII = np.array([250.0, 40, 150])
# Of each of two types: those three, what the two groups do not bind, and the field.
SIZES = np.array([300, 30, 100, 10, 5, 400])
_STORED = [0, 1, 3, 2, 4, 5]


def _header(redshift, **more):
    units = {"UnitLength_in_cm": 3.085678e21, "UnitMass_in_g": 1.989e43}
    units["UnitVelocity_in_cm_per_s"] = 1e5
    universe = {"Omega0": 0.3, "OmegaLambda": 0.7, "HubbleParam": 0.7, "BoxSize": BOX}
    return {
        "Header": {"Redshift": redshift, "Time": 1 / (1 + redshift), **universe, **units, **more}
    }


def write_snapshot(path, redshift=1.0, shuffled=False):
    rng, clump, datasets = np.random.default_rng(0), np.repeat(_STORED, SIZES[_STORED]), {}
    for kind in (1, 4):
        own = np.array([0, 1, 2, 0, 2, 0])[clump]
        position = CENTRES[own] + rng.normal(size=(len(clump), 3)) * RADII[own, None] / 4
        position[clump == 5] = rng.random((SIZES[5], 3)) * BOX
        columns = {"Coordinates": position % BOX, "Velocities": rng.normal(0, 50, position.shape)}
        columns |= {"ParticleIDs": 1000 * kind + np.arange(len(clump))[::-1], "clump": clump}
        columns["Masses"] = np.full(len(clump), MASS)
        order = rng.permutation(len(clump)) if shuffled else slice(None)
        datasets |= {f"PartType{kind}/{name}": values[order] for name, values in columns.items()}
    return write_tree(path, datasets, _header(redshift))


def write_subfind(folder, number, parts=1, redshift=1.0):
    """As Arepo writes it: without offsets."""
    folder.mkdir(exist_ok=True)
    groups = np.array([SIZES[[0, 1, 3]].sum(), SIZES[[2, 4]].sum()])
    tables = {
        "Group": {"Pos": CENTRES[[0, 2]], "Nsubs": np.array([2, 1]), "_R_Crit200": RADII[[0, 2]]},
        "Subhalo": {"Pos": CENTRES},
    }
    for name, sizes in (("Group", groups), ("Subhalo", SIZES[:3])):
        tables[name] |= {"LenType": np.outer(sizes, [0, 1, 0, 0, 1, 0]), "Mass": 2 * MASS * sizes}
    for part in reversed(range(parts)):
        datasets = {
            f"{table}/{table}{name}": np.array_split(values, parts)[part]
            for table, columns in tables.items()
            for name, values in columns.items()
        }
        name = f"fof_subhalo_tab_{number:03d}{f'.{part}' * (parts > 1)}.hdf5"
        path = write_tree(folder / name, datasets, _header(redshift, NumFiles=parts))
    return path


def write_ahf(folder, **changed):
    columns = {"#ID": [0, 1, 2], "hostHalo": [-1, 0, -1], "Mvir": 2e10 * MASS * SIZES[:3]}
    columns |= {"npart": SIZES[:3], **dict(zip(("Xc", "Yc", "Zc"), CENTRES.T, strict=True))}
    path = folder / "snapshot_007.z1.000.AHF_halos"
    return write_text(path, columns | {"Rvir": RADII} | changed, " ", "")
