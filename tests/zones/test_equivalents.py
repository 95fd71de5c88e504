"""Shift factors and γ from the zones' own branches, against the paper and the whole grid."""

import numpy as np
import pytest

import gridmodel as gm
from gridmodel.partitioning import grid_zones
from gridmodel_formulations.dc.zonal.layout import ZoneLayout
from gridmodel_formulations.dc.zonal.screening import ZoneGrid
from tests.support import new_run, random_network

# Figure 1a of Xavier, Qiu and Dey. The slack is bus 1 for the first five lines, and then bus 8.
PUBLISHED = [
    [0, -0.65, -0.06, -0.29, -0.12, -0.23, -0.19, -0.21],
    [0, -0.06, -0.81, -0.12, -0.62, -0.31, -0.44, -0.38],
    [0, -0.29, -0.12, -0.58, -0.25, -0.46, -0.38, -0.42],
    [0, 0.35, -0.06, -0.29, -0.12, -0.23, -0.19, -0.21],
    [0, -0.06, 0.19, -0.12, -0.62, -0.31, -0.44, -0.38],
    [0.62, 0.69, 0.44, 0.75, 0.25, -0.06, 0.06, 0],
    [0.38, 0.31, 0.56, 0.25, 0.75, 0.06, -0.06, 0],
    [0.08, 0.12, -0.04, 0.17, -0.17, 0.29, -0.29, 0],
    [0.54, 0.56, 0.48, 0.58, 0.42, 0.65, 0.35, 0],
    [0.46, 0.44, 0.52, 0.42, 0.58, 0.35, 0.65, 0],
]


def layout_of(problem, zones=None):
    return ZoneLayout(problem, grid_zones(problem, new_run(decomposition="admm", zones=zones)))


def zonal_factors(layout, zone):
    """A zone's branches × all buses: its own shift factors, and the others' through γ."""
    own = layout.flow(zone).shift_factors(np.arange(len(layout.rows(zone))))
    factors = own.copy()
    for other, equivalent in enumerate(layout.equivalents):
        if other != zone:
            theirs = layout.zones.of_bus == other
            factors[:, theirs] = own[:, equivalent.boundary] @ equivalent.gamma[:, theirs]
    return factors


def test_the_papers_eight_buses():
    layout = layout_of(gm.read_problem("example:two-zones"))
    assert layout.boundary.tolist() == [3, 4]
    north, south = zonal_factors(layout, 0), zonal_factors(layout, 1)
    found = np.vstack([north - north[:, :1], south - south[:, -1:]])
    assert found == pytest.approx(np.array(PUBLISHED), abs=0.00501)
    # The paper rounds δ before it solves for γ, and gets 0.38 and 0.62.
    assert layout.equivalents[1].gamma[:, 6] == pytest.approx([0.375, 0.625])


@pytest.mark.parametrize(("seed", "zones"), [(1, 2), (2, 3), (3, 5)])
def test_a_zone_sees_the_flows_of_the_whole_grid(seed, zones):
    """With taps, phase shifters, a negative reactance and a branch with none."""
    network = random_network(seed, buses=30, chords=14)
    reactances = network.branches.numbers("x_pu")
    reactances[-1] = -0.01
    network = network.replace(
        buses=[*network.buses, gm.Bus(id="stub")],
        branches=[
            *network.branches.replace(x_pu=reactances.tolist()),
            gm.Branch(id="bar", from_bus="b3", to_bus="stub", x_pu=0),
        ],
    )
    problem = gm.DcOpf(network=network, contingencies="n-1")
    layout = layout_of(problem, zones)
    injections = np.random.default_rng(seed).normal(0, 50, (31, 2))
    injections -= injections.mean(axis=0)
    flows = problem.flow.flows(injections)

    grids = [ZoneGrid(layout, zone) for zone in range(zones)]
    own = [injections * (layout.zones.of_bus == zone)[:, None] for zone in range(zones)]
    exported = np.zeros((zones, len(layout.boundary), 2))
    for zone, equivalent in enumerate(layout.equivalents):
        assert equivalent.gamma[:, layout.reach[zone]].sum(axis=0) == pytest.approx(1)
        exported[zone, layout.places(zone)] = equivalent.injections(own[zone])
    seen = [g.flows(own[k], exported.sum(axis=0) - exported[k]) for k, g in enumerate(grids)]
    for grid, local in zip(grids, seen, strict=True):
        assert local == pytest.approx(flows[grid.rows], abs=1e-7)

    # An outage in zone 1, as zone 0 sees it, against a grid that lacks the branch.
    effects = grids[1].outage_effects(seen[1])
    for outage, (row,) in enumerate(grids[1].outages.lost):
        kept = np.arange(len(flows)) != grids[1].rows[row]
        without = gm.DcOpf(network=network.replace(branches=network.branches.where(kept)))
        after = np.zeros_like(flows)
        after[kept] = without.flow.flows(injections)
        change = grids[0].boundary_factors[:, layout.places(1)] @ effects[:, outage].T
        assert seen[0] + change == pytest.approx(after[grids[0].rows], abs=1e-6)
