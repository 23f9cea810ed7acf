"""The physical properties of clusters and of other sets of particles."""
