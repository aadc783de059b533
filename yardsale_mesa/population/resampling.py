"""Equal agents from rows that stand for unequal numbers of people."""

import numpy as np


def equal_agents(
    wealth: np.ndarray, risk: np.ndarray | None, weights: np.ndarray | None, n: int
) -> dict[str, np.ndarray]:
    """Cut the people, poorest first, into `n` equal slices, and make an agent of each.

    It gets its slice's mean wealth, so the Lorenz curve is exact at every `k / n` and the top
    tail keeps all that it owns. It gets the risk of the slice's middle person: a mean would
    pull risks together, and an agent's fate turns on its own.
    """
    order = np.lexsort((wealth,) if risk is None else (risk, wealth))
    people = np.ones(wealth.size) if weights is None else weights[order] / weights.max()
    ends = people.cumsum()
    ends = ends / ends[-1] * n  # where each row ends, in agents
    # Rounding must not leak a sliver of wealth into a slice that has none: it would trade.
    ends = np.where(np.abs(ends - ends.round()) < 1e-13 * n, ends.round(), ends)
    cuts = np.union1d(ends, np.arange(n + 1.0))
    starts, lengths = cuts[:-1], np.diff(cuts)
    rows = order[np.searchsorted(ends, starts, side="right")]
    agents = {"wealth": np.bincount(starts.astype(int), wealth[rows] * lengths, n)}
    if risk is not None:
        agents["risk"] = risk[order[np.searchsorted(ends, np.arange(n) + 0.5, side="right")]]
    # In sorted order, wealth would line up with risk="grid" and with a network's nodes.
    # RandomState's stream is the one that NumPy promises never to change.
    shuffle = np.random.RandomState(0).permutation(n)
    return {name: values[shuffle] for name, values in agents.items()}
