"""The best pairing of rows with columns.

`scipy.optimize.linear_sum_assignment` finds the same, but its package takes 16 MB to import.
"""

import numpy as np

from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import in_place_kernel


def best_pairs(merits: Floats) -> tuple[Integers, Integers]:
    """Return rows, ascending, and their columns: as many pairs as can be, of most merit in all."""
    if not np.isfinite(merits).all():
        raise ValueError("merits must be finite")
    is_tall = len(merits) > merits.shape[1]
    costs = np.negative(merits.T if is_tall else merits, dtype=np.float64, order="C")
    links = np.full((3, costs.shape[1] + 1), -1, dtype=np.int64)
    _assign(costs, links, np.zeros((3, costs.shape[1] + 1)))
    owners = links[0, :-1]
    taken = np.flatnonzero(owners >= 0)
    if is_tall:
        return taken, owners[taken]
    columns = taken[np.argsort(owners[taken])]
    return owners[columns], columns


@in_place_kernel
def _assign(costs: Floats, links: Integers, prices: Floats) -> None:
    """Give each row a column of its own at least cost, and leave each column's row in `links[0]`.

    This is the Hungarian method. Each row in turn takes the shortest path to a free column, in
    costs less the rows' and columns' prices. It starts from a spare column after the last.
    """
    owner, came_from, reached_by = links[0], links[1], links[2]
    row_price, column_price, distance = prices[0], prices[1], prices[2]
    spare = costs.shape[1]
    for new in range(len(costs)):
        owner[spare], column = new, spare
        distance[:] = np.inf
        while owner[column] >= 0:
            reached_by[column], row, nearest = new, owner[column], -1
            for other in range(spare):
                if reached_by[other] != new:
                    cost = costs[row, other] - row_price[row] - column_price[other]
                    if cost < distance[other]:
                        distance[other], came_from[other] = cost, column
                    if nearest < 0 or distance[other] < distance[nearest]:
                        nearest = other
            step = distance[nearest]
            for other in range(spare + 1):
                if reached_by[other] == new:
                    row_price[owner[other]] += step
                    column_price[other] -= step
                else:
                    distance[other] -= step
            column = nearest
        while column != spare:
            owner[column] = owner[came_from[column]]
            column = came_from[column]
