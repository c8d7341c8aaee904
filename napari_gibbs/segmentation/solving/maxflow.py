"""Minimum cuts of sparse graphs, by the two search trees of Boykov and Kolmogorov (2004)."""

import numpy as np

from napari_gibbs.lattice.vector_math import kernel

_FREE, _SOURCE, _SINK = 0, 1, -1
_ORPHAN, _TERMINAL = -1, -2


@kernel
def minimum_cut(excess: np.ndarray, neighbours: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """Return the boolean x that minimises -sum(excess * x) + sum(capacity of pairs that differ).

    Parameters
    ----------
    excess : (n,) int32
        What each node gains by being true. Overwritten.
    neighbours : (n, m) int32
        The node at the end of each arc, or -1. Arc ``m - 1 - a`` leads back along arc ``a``.
    capacity : (n, m) int32
        Symmetric and not negative. Overwritten.
    """
    n, arcs = neighbours.shape
    _push_to_neighbours(excess, neighbours, capacity)
    tree = np.sign(excess).astype(np.int8)
    parent = np.full(n, _TERMINAL, np.int8)
    # Depth to the terminal, trusted where `checked` is the current time.
    depth = np.ones(n, np.int32)
    checked = np.zeros(n, np.int32)
    queued = tree != _FREE
    active = np.empty(n + 1, np.int32)
    head, tail, time = 0, 0, 0
    for node in range(n):
        if queued[node]:
            active[tail] = node
            tail += 1
    orphans = np.empty(n, np.int32)
    while head != tail:
        node = active[head]
        side, bridge = tree[node], -1
        for arc in range(arcs if side != _FREE else 0):
            other = neighbours[node, arc]
            if other < 0 or tree[other] == side:
                continue
            if (capacity[node, arc] if side == _SOURCE else capacity[other, arcs - 1 - arc]) == 0:
                continue
            if tree[other] != _FREE:
                bridge = arc
                break
            tree[other], parent[other] = side, arcs - 1 - arc
            depth[other], checked[other] = depth[node] + 1, checked[node]
            if not queued[other]:
                queued[other], active[tail] = True, other
                tail = tail + 1 if tail < n else 0
        if bridge < 0:
            queued[node] = False
            head = head + 1 if head < n else 0
            continue

        if side == _SINK:
            node, bridge = neighbours[node, bridge], arcs - 1 - bridge
        count = _augment(node, bridge, excess, neighbours, capacity, parent, orphans)
        time += 1
        while count:
            count -= 1
            node = orphans[count]
            side, best, nearest = tree[node], _ORPHAN, n + 1
            for arc in range(arcs):
                other = neighbours[node, arc]
                if other < 0 or tree[other] != side:
                    continue
                if capacity[other, arcs - 1 - arc] if side == _SOURCE else capacity[node, arc]:
                    distance = _rooted_depth(other, neighbours, parent, depth, checked, time)
                    if 0 < distance < nearest:
                        best, nearest = arc, distance
            if best != _ORPHAN:
                parent[node], depth[node], checked[node] = best, nearest + 1, time
                continue
            tree[node] = _FREE
            for arc in range(arcs):
                other = neighbours[node, arc]
                if other < 0 or tree[other] != side:
                    continue
                room = capacity[other, arcs - 1 - arc] if side == _SOURCE else capacity[node, arc]
                if room and not queued[other]:
                    queued[other], active[tail] = True, other
                    tail = tail + 1 if tail < n else 0
                if parent[other] == arcs - 1 - arc:
                    parent[other], orphans[count] = _ORPHAN, other
                    count += 1
    return tree == _SOURCE


@kernel
def _push_to_neighbours(excess: np.ndarray, neighbours: np.ndarray, capacity: np.ndarray) -> None:
    """Settle the one-arc paths, which are most of the flow in a noisy image, without trees."""
    n, arcs = neighbours.shape
    for node in range(n):
        for arc in range(arcs):
            other = neighbours[node, arc]
            if excess[node] > 0 and other >= 0 and excess[other] < 0:
                flow = min(excess[node], -excess[other], capacity[node, arc])
                excess[node] -= flow
                excess[other] += flow
                capacity[node, arc] -= flow
                capacity[other, arcs - 1 - arc] += flow


@kernel
def _augment(
    start: int,
    bridge: int,
    excess: np.ndarray,
    neighbours: np.ndarray,
    capacity: np.ndarray,
    parent: np.ndarray,
    orphans: np.ndarray,
) -> int:
    """Fill the path over the arc that joins the trees, and return how many nodes it orphans."""
    last = neighbours.shape[1] - 1
    end = neighbours[start, bridge]
    flow = capacity[start, bridge]
    for side, first in ((_SOURCE, np.int64(start)), (_SINK, np.int64(end))):
        node = first
        while parent[node] != _TERMINAL:
            arc = parent[node]
            above = neighbours[node, arc]
            flow = min(
                flow, capacity[above, last - arc] if side == _SOURCE else capacity[node, arc]
            )
            node = above
        flow = min(flow, side * excess[node])
    capacity[start, bridge] -= flow
    capacity[end, last - bridge] += flow
    count = 0
    for side, first in ((_SOURCE, np.int64(start)), (_SINK, np.int64(end))):
        node = first
        while parent[node] != _TERMINAL:
            arc = parent[node]
            above = neighbours[node, arc]
            capacity[node, arc] += side * flow
            capacity[above, last - arc] -= side * flow
            if (capacity[above, last - arc] if side == _SOURCE else capacity[node, arc]) == 0:
                parent[node], orphans[count] = _ORPHAN, node
                count += 1
            node = above
        excess[node] -= side * flow
        if excess[node] == 0:
            parent[node], orphans[count] = _ORPHAN, node
            count += 1
    return count


@kernel
def _rooted_depth(
    start: int,
    neighbours: np.ndarray,
    parent: np.ndarray,
    depth: np.ndarray,
    checked: np.ndarray,
    time: int,
) -> int:
    """Return a node's depth, or 0 if its branch hangs from an orphan."""
    node, steps = start, 0
    while checked[node] != time:
        if parent[node] == _ORPHAN:
            return 0
        if parent[node] == _TERMINAL:
            depth[node], checked[node] = 1, time
            break
        node = neighbours[node, parent[node]]
        steps += 1
    found = steps + depth[node]
    node = start
    for step in range(steps):
        depth[node], checked[node] = found - step, time
        node = neighbours[node, parent[node]]
    return found
