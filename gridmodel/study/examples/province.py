"""A made-up province: towns of unequal size, and countryside between them."""

import numpy as np
import pandas as pd

import gridmodel as gm
from gridmodel.fields import Array
from gridmodel.physics.geography import nearest

CAPACITIES_KW = (6300, 10_000, 20_000, 31_500)

LOADS_PER_SUBSTATION = 21_801 / 783
"""As in the paper."""


def problem(loads: int) -> gm.Problem:
    """Demand is 55% of all capacity."""
    province = Province(max(4, round(loads / LOADS_PER_SUBSTATION)))
    return gm.Assignment.parse(
        {"substations": province.substations, "loads": province.loads(loads)}
    )


class Province:
    def __init__(self, substations: int, seed: int = 0) -> None:
        """Its area grows with the number of substations, and is 12° by 14° for 783."""
        self.random = random = np.random.default_rng(seed)
        self.size = np.array([12, 14]) * min(np.sqrt(substations / 783), 4)
        towns = max(2, substations // 20)
        self.towns = self._anywhere(towns)
        self.shares = random.dirichlet(np.full(towns, 2.0))
        self.radius = random.uniform(0.1, 0.4, towns) * min(1, self.size[0] / 3)
        sites = self.scatter(substations).round(5)
        self.substations = pd.DataFrame(
            {
                "id": [f"s{k + 1}" for k in range(substations)],
                "lat": sites[:, 0],
                "lon": sites[:, 1],
                "capacity_kw": random.choice(CAPACITIES_KW, substations, p=[0.3, 0.35, 0.25, 0.1]),
            }
        )

    def scatter(self, count: int) -> Array:
        town = self.random.choice(len(self.towns), count, p=self.shares)
        urban = self.towns[town] + self.radius[town, None] * self.random.normal(size=(count, 2))
        return np.where(self.random.random((count, 1)) < 0.8, urban, self._anywhere(count))

    def demands(self, count: int, total_kw: float) -> Array:
        demand = np.minimum(self.random.lognormal(0, 0.8, count), 7)
        return demand * total_kw / demand.sum()

    def today(self, places: Array) -> Array:
        """Mostly the nearest substation, and now and then one of the next five."""
        rows = nearest(places, self.substations[["lat", "lon"]].to_numpy(), 6)[0]
        far = self.random.integers(rows.shape[1], size=len(places))
        rank = np.where(self.random.random(len(places)) < 0.7, 0, far)
        return self.substations["id"].to_numpy()[rows[np.arange(len(places)), rank]]

    def loads(self, count: int, loading: float = 0.55) -> pd.DataFrame:
        places = self.scatter(count).round(5)
        demand = self.demands(count, loading * self.substations["capacity_kw"].sum())
        columns = {"lat": places[:, 0], "lon": places[:, 1], "demand_kw": demand.round(2)}
        ids = [f"u{k + 1}" for k in range(count)]
        return pd.DataFrame({"id": ids, **columns, "substation": self.today(places)})

    def _anywhere(self, count: int) -> Array:
        return np.array([30, 78]) + self.size * self.random.random((count, 2))
