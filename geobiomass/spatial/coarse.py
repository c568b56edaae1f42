"""Which cell of a coarse grid holds a point, or the centre of a fine grid's cell."""

import numpy as np

from geobiomass.spatial.grid import Grid, Window, same_crs
from geobiomass.spatial.polygons import transformer

_LATTICE = 32  # cells between the centres that are reprojected; those between are interpolated


def cells_at(coarse: Grid, x: np.ndarray, y: np.ndarray) -> tuple[Window, np.ndarray]:
    """The window that holds the points, and each one's cell in it; -1 if it is off the grid."""
    found = []
    for place, size in (
        ((coarse.north - y) / coarse.cell_height, coarse.height),
        ((x - coarse.west) / coarse.cell_width, coarse.width),
    ):
        inside = (place >= 0) & (place < size)
        number = np.where(inside, place, -1).astype(np.int32)
        first, last = number.min(initial=size - 1, where=inside), number.max(initial=0)
        found.append((int(first), max(int(last - first) + 1, 1), number - first, inside))
    (top, height, row, in_rows), (left, width, col, in_cols) = found
    cell = np.where(in_rows & in_cols, row * np.int32(width) + col, np.int32(-1))
    return Window(top, left, height, width), cell.ravel()


def coarse_cells(coarse: Grid, fine: Grid, block: Window) -> tuple[Window, np.ndarray]:
    rows = np.arange(block.row, block.row + block.height)
    cols = np.arange(block.col, block.col + block.width)
    if same_crs(coarse.crs, fine.crs):
        return cells_at(coarse, *fine.to_map(cols + 0.5, rows[:, None] + 0.5))
    # The lattice belongs to the grid, so a cell finds the same one from any block.
    (row_node, row_part), (col_node, col_part) = (np.divmod(n, _LATTICE) for n in (rows, cols))
    nodes = (np.arange(n[0], n[-1] + 2) * _LATTICE + 0.5 for n in (col_node, row_node))
    moved = transformer(fine.crs, coarse.crs).transform(*fine.to_map(*np.meshgrid(*nodes)))
    left, top = col_node - col_node[0], row_node - row_node[0]

    def interpolated(lattice: np.ndarray) -> np.ndarray:
        across = lattice[:, left] + np.diff(lattice, axis=1)[:, left] * (col_part / _LATTICE)
        return across[top] + np.diff(across, axis=0)[top] * (row_part / _LATTICE)[:, None]

    with np.errstate(invalid="ignore"):
        return cells_at(coarse, *map(interpolated, moved))
