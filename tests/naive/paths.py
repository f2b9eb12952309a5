import numpy as np


def tent(place, count):
    """Each index's share of a place between indices."""
    return np.maximum(1 - np.abs(np.arange(count) - np.clip(place, 0, count - 1)), 0)


def slope_sums(plane, weights, across, along, shape):
    sums, totals = np.zeros((2, shape[0] - 1, shape[1]))
    for here in np.ndindex(plane.shape):
        for there in (here[0] + 1, here[1]), (here[0], here[1] + 1):
            if there[0] < plane.shape[0] and there[1] < plane.shape[1]:
                step, rise = across[there] - across[here], plane[there] - plane[here]
                shares = tent((across[here] + across[there]) / 2 - 0.5, len(sums))
                shares *= min(weights[here], weights[there])
                segment = min(int(along[here]), shape[1] - 1)
                sums[:, segment] += shares * step * rise
                totals[:, segment] += shares * step**2
    return sums, totals


def grid_values(grid, across, along):
    values = [
        tent(row, grid.shape[0]) @ grid @ tent(column - 0.5, grid.shape[1])
        for row, column in zip(across.flat, along.flat, strict=True)
    ]
    return np.reshape(values, across.shape)
