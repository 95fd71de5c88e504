"""Synthetic provinces as files, with users and their meter readings.

    python -m tests.benchmarks.assignment_data FOLDER [USERS] [csv|parquet]

writes the users, meter readings, substations and spec of one with the paper's counts.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from gridmodel.study.examples.province import Province

CELL_DEG = 0.0005
READING_TIMES = ("2015-03-10 04:00", "2015-03-10 10:00", "2015-03-10 15:00", "2015-03-10 21:00")
READING_SHAPE = (0.4, 0.9, 0.7, 1.1)


def users_of(province, count, estates=21_801):
    """As in the paper, 1 in 45 is a business. Homes stand in estates of one cell each."""
    random, businesses = province.random, count // 45
    total_kw = 0.55 * province.substations["capacity_kw"].sum()
    sites = province.scatter(estates + businesses)
    weights = province.demands(estates, 1.0)
    site = np.r_[random.choice(estates, count - businesses, p=weights), estates : len(sites)]
    corner = np.floor(sites / CELL_DEG)[site]
    places = ((corner + random.uniform(0.05, 0.95, (count, 2))) * CELL_DEG).round(6)
    places[random.random(count) < 0.001] = np.nan
    homes = province.demands(count - businesses, 0.7 * total_kw)
    frame = pd.DataFrame(
        {
            "id": [f"u{k + 1}" for k in range(count)],
            "kind": np.where(site < estates, "residential", "commercial"),
            "lat": places[:, 0],
            "lon": places[:, 1],
            "substation": province.today(sites)[site],
            "demand_kw": np.r_[homes, province.demands(businesses, 0.3 * total_kw)],
        }
    )
    return frame.sample(frac=1, random_state=0)


def write_loads(folder, loads, substations, seed=0):
    """A spec whose loads are already merged."""
    province = Province(substations, seed)
    return _write(folder, "csv", substations=province.substations, loads=province.loads(loads))


def write_users(folder, users, kind="csv", substations=783, seed=0):
    """A spec with users, and four meter readings of each."""
    province = Province(substations, seed)
    frame = users_of(province, users, estates=min(21_801, users // 20))
    demand = frame.pop("demand_kw").to_numpy()
    noise = province.random.uniform(0.8, 1.2, (len(READING_TIMES), users))
    readings = pd.DataFrame(
        {
            "user": np.tile(frame["id"].to_numpy(), len(READING_TIMES)),
            "time": pd.Categorical.from_codes(np.repeat(range(4), users), READING_TIMES),
            "demand_kw": (np.outer(READING_SHAPE, demand) * noise).ravel().round(3),
        }
    )
    return _write(folder, kind, substations=province.substations, users=frame, readings=readings)


def _write(folder, kind, **tables):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        getattr(table, f"to_{kind}")(folder / f"{name}.{kind}", index=False)
    lines = ['problem = "assignment"', *(f'{name} = "{name}.{kind}"' for name in tables)]
    (folder / "spec.toml").write_text("\n".join(lines) + "\n")
    return folder / "spec.toml"


if __name__ == "__main__":
    print(write_users(sys.argv[1], int((sys.argv[2:] or [6_300_000])[0]), *sys.argv[3:]))
