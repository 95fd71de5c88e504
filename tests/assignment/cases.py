"""Small seeded instances, and answers to them that share no code with the package."""

import itertools
import math

import numpy as np

import gridmodel as gm
from gridmodel.study.examples.province import Province


def linked(seed, loads=7, substations=3, whole=False, **settings):
    """Unrelated machines: each load has two links or more, and a substation today."""
    random = np.random.default_rng(seed)
    links, today = [], []
    for j in range(loads):
        ends = random.permutation(substations)[: random.integers(2, substations + 1)]
        draws = random.uniform(5, 100, len(ends)).round(0 if whole else 3)
        links += [
            {"load": f"u{j}", "substation": f"s{i}", "demand_kw": float(kw)}
            for i, kw in zip(ends, draws, strict=True)
        ]
        today.append({"id": f"u{j}", "demand_kw": float(draws.min()), "substation": f"s{ends[0]}"})
    capacities = random.choice([100, 160, 250], substations).tolist()
    stations = [gm.Substation(id=f"s{i}", capacity_kw=kw) for i, kw in enumerate(capacities)]
    return gm.Assignment(substations=stations, links=links, loads=today, **settings)


def placed(seed, loads=60, substations=5, loading=0.55, **settings):
    province = Province(substations, seed)
    tables = {"substations": province.substations, "loads": province.loads(loads, loading)}
    return gm.Assignment(**tables, **{"candidates": 3} | settings)


def great_circle_km(a, b):
    """By the spherical law of cosines."""
    lat, other, across = math.radians(a.lat), math.radians(b.lat), math.radians(a.lon - b.lon)
    cosine = math.sin(lat) * math.sin(other) + math.cos(lat) * math.cos(other) * math.cos(across)
    return 6371.0088 * math.acos(min(1.0, cosine))


def options(problem):
    """For each load, the kW that it would draw at each substation open to it."""
    stations, found = list(problem.table(gm.Substation)), {}
    for load in problem.table(gm.Load):
        if links := problem.table(gm.Link):
            draws = {link.substation: link.demand_kw for link in links if link.load == load.id}
        else:
            km = {station.id: great_circle_km(load, station) for station in stations}
            allowed = {*sorted(km, key=km.get)[: problem.candidates], load.substation} - {None}
            loss = problem.loss_factor * load.demand_kw**2
            draws = {at: load.demand_kw + loss * km[at] for at in allowed}
        found[load.id] = {load.substation: draws[load.substation]} if load.pinned else draws
    return found


def brute_force(problem):
    """The least peak and, at that peak, the least loss. None if no assignment is allowed."""
    loads, found = list(problem.table(gm.Load)), []
    capacity = {station.id: station.capacity_kw for station in problem.table(gm.Substation)}
    for picks in itertools.product(*(draws.items() for draws in options(problem).values())):
        kw = dict.fromkeys(capacity, 0.0)
        for at, draw in picks:
            kw[at] += draw
        shares = [kw[at] / capacity[at] for at in kw]
        moves = sum(load.substation != at for load, (at, _) in zip(loads, picks, strict=True))
        few_moves = problem.max_moves is None or moves <= problem.max_moves
        if few_moves and min(shares) >= problem.min_utilization:
            loss = sum(kw.values()) - sum(load.demand_kw for load in loads)
            found.append((round(max(shares), 12), loss))
    return min(found, default=None)


def linear_bound(problem):
    """The plain relaxation on every pair at once, by SciPy."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, hstack, vstack

    stations, loads = problem.table(gm.Substation), problem.table(gm.Load)
    rows = [
        (loads.position[load], stations.position[at], kw, at != loads[load].substation)
        for load, draws in options(problem).items()
        for at, kw in draws.items()
    ]
    load, at, kw, moved = map(np.array, zip(*rows, strict=True))
    column, count = np.arange(len(rows)), len(stations)
    use = coo_array((kw / stations.numbers("capacity_kw")[at], (at, column)), (count, len(rows)))
    level = np.r_[-np.ones(count), np.zeros(count + 1)][:, None]
    most_moves = len(loads) if problem.max_moves is None else problem.max_moves
    return linprog(
        np.r_[np.zeros(len(rows)), 1],
        hstack([vstack([use, -use, coo_array(moved[None, :] * 1.0)]), level]),
        np.r_[np.zeros(count), np.full(count, -problem.min_utilization), most_moves],
        coo_array((np.ones(len(rows)), (load, column)), (len(loads), len(rows) + 1)),
        np.ones(len(loads)),
    ).fun
