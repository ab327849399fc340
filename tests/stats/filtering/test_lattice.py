import numpy as np
import pytest
import shapely

from rif_stats.filtering.lattice import lay_lattice


def test_the_surface_is_inverse_distance_weighted_and_clipped():
    shapes = np.array([shapely.Point(0, 0).buffer(1000), shapely.box(1500, 0, 1502, 2)])
    centroids = shapely.get_coordinates(shapely.centroid(shapes))
    lattice, area = lay_lattice(shapes, centroids, 100)
    cells, grid = lattice.centres(lattice.cells), lattice.centres(lattice.points)
    assert lattice.cell * lattice.block == 180
    assert area[lattice.point_at(centroids)].tolist() == [0, 1]
    assert (~shapely.contains_xy(shapes[0], *cells.T)).sum() == 1, "only the cell that stands for the islet"

    values = np.random.default_rng(1).random(len(grid))
    distances = np.linalg.norm(cells[:, None] - grid, axis=2) + 1e-9
    weights = np.maximum(1 / distances - 1 / (1.6 * 180), 0) ** 2
    surface = lattice.surface(values)
    np.testing.assert_allclose(surface[*lattice.cells.T], weights @ values / weights.sum(axis=1), rtol=1e-6)
    assert np.isfinite(surface).sum() == len(cells)

    east = shapely.union_all(lattice.outline(1.0 * (grid[:, 0] > 0)))
    assert east.area == pytest.approx((grid[lattice.point_at(cells), 0] > 0).sum() * lattice.cell**2)
