"""Each feature of DC OPF, on a grid whose answer is known by hand."""

import math

import pyomo.environ as pyo
import pytest
from pytest import approx  # noqa: PT013

import gridmodel as gm
from gridmodel.settings import parse_assignments
from tests.dc.grids import column, line, town, unit


@pytest.fixture(params=["isf", "phase-angle"])
def formulation(request):
    return request.param


@pytest.fixture
def solve(formulation):
    def optimum(problem, **options):
        result = gm.solve(problem, formulation=formulation, **options)
        assert result.status == "optimal", result
        return result

    return optimum


def test_a_full_line_splits_the_price(solve):
    result = solve(town([line("a", "b", rating_mva=60)]))
    assert result.objective == approx(60 * 10 + 40 * 50)
    assert column(result, "buses", "price") == approx([10, 50])
    assert column(result, "buses", "congestion_price") == approx([0, 40])
    assert column(result, "branches", "loading") == approx([1])


def test_line_limits_can_be_lifted_or_chosen(solve):
    problem = town([line("a", "b", rating_mva=10), line("a", "b", id="2", rating_mva=30)])
    assert solve(problem, settings={"line_limits": "none"}).objective == approx(1000)
    assert solve(problem, settings={"line_limits": ["2"]}).objective == approx(2600)


def test_a_list_of_numbered_branches_may_be_typed_plainly():
    lines = [line("a", "b", id=k, rating_mva=mva) for k, mva in (("3", 10), ("7", 30), ("12", 25))]
    result = gm.solve(town(lines), settings=parse_assignments(["line_limits=7,12"]))
    assert result.objective == approx(75 * 10 + 25 * 50)


def test_generation_without_costs_is_pointed_out():
    problem = town([line("a", "b")])
    free = problem.network.replace(generators=problem.network.generators.replace(cost_per_mwh=0))
    assert not problem.notes()
    assert "generation is free" in gm.solve(problem.replace(network=free)).notes[0]


@pytest.mark.parametrize("reactance", [0.1, -0.1])
def test_an_angle_limit(solve, reactance):
    branch = line("a", "b", x_pu=reactance, angle_min_deg=-2, angle_max_deg=3)
    carried = 1000 * math.radians(3 if reactance > 0 else 2)
    assert column(solve(town([branch])), "branches", "p_mw") == approx([carried])


def test_a_phase_shifter_and_a_tap_move_flow_only_in_the_matpower_model(solve):
    problem = town([line("a", "b"), line("a", "b", id="2", x_pu=0.05, tap=2, shift_deg=1)])
    moved = 500 * math.radians(1)
    assert column(solve(problem), "branches", "p_mw") == approx([50 + moved, 50 - moved])
    flows = column(solve(problem, settings={"dc_model": "pglib"}), "branches", "p_mw")
    assert flows == approx([100 / 3, 200 / 3])


def test_a_branch_with_no_reactance_carries_it_all_and_can_fail(solve):
    branches = [line("a", "b", x_pu=0, rating_mva=80), line("a", "b", id="2", rating_mva=70)]
    assert column(solve(town(branches)), "branches", "p_mw") == approx([80, 0])
    assert column(solve(town(branches, contingencies="n-1")), "branches", "p_mw") == approx([70, 0])


def test_a_purely_resistive_branch_keeps_its_angle_limit_in_the_pglib_model(solve):
    resistor = line("a", "b", id="r", x_pu=0, r_pu=0.1, angle_max_deg=3)
    result = solve(town([line("a", "b"), resistor], dc_model="pglib"))
    assert column(result, "branches", "p_mw") == approx([1000 * math.radians(3), 0])
    assert column(result, "buses", "price") == approx([10, 50])


@pytest.mark.parametrize(("second", "message"), [(0, "loop with no reactance"), (0.1, "cancel")])
def test_undefined_flows_are_refused(formulation, second, message):
    problem = town([line("a", "b", x_pu=-second), line("a", "b", id="2", x_pu=second)])
    with pytest.raises(gm.InputError, match=message):
        gm.solve(problem, formulation=formulation)


def test_a_lossy_dc_line_joins_islands(solve):
    link = gm.DcLine(
        id="link",
        from_bus="a",
        to_bus="b",
        p_min_mw=0,
        loss_mw=5,
        loss_fraction=0.25,
        cost_per_mwh=2,
    )
    result = solve(town([], buses="abc", dc_lines=[link]))
    assert column(result, "dc_lines", "p_mw") == approx([140])
    assert column(result, "buses", "price") == approx([10, 16, math.nan], nan_ok=True)


def test_what_is_out_of_service_takes_no_part(solve):
    problem = town([line("a", "b"), line("a", "c")], buses="abc")
    dead = problem.network.buses.replace(in_service=[True, True, False])
    extras = [
        unit("c", 1),
        unit("a", 1, id="off", in_service=False),
        gm.Load(id="x", bus="c", demand_mw=9),
    ]
    result = solve(problem.replace(network=problem.network.replace(buses=dead), components=extras))
    assert result.objective == approx(1000)
    assert "loads left out, at buses out of service: x" in result.notes


def test_periods_with_ramps(solve):
    slow = unit("a", 10, ramp_up_mw=30, ramp_down_mw=50, initial_p_mw=20)
    problem = town(
        [line("a", "b")], [slow, unit("b", 50)], (100, 100, 20), periods=3, period_hours=2
    )
    result = solve(problem)
    assert column(result, "generators", "p_mw") == approx([50, 70, 20, 50, 30, 0])
    assert result.objective == approx(2 * (140 * 10 + 80 * 50))
    assert column(result, "buses", "price")[:3] == approx([50, 50, -30])


def test_quadratic_costs_meet_at_the_margin(solve):
    result = solve(
        town([line("a", "b")], [unit("a", 10, cost_per_mw2h=0.25, cost_per_hour=7), unit("b", 50)])
    )
    assert column(result, "generators", "p_mw") == approx([80, 20], abs=1e-3)
    assert result.objective == approx(7 + 800 + 1600 + 1000)


def test_a_convex_curve_extends_past_its_last_point(solve):
    curved = unit("a", 0, cost_curve=[(0, 5), (20, 205), (30, 505)])
    result = solve(town([line("a", "b")], [curved, unit("b", 50)]))
    assert result.objective == approx(505 + 70 * 30)
    assert result.metrics["model"]["model_class"] == "LP"


@pytest.mark.parametrize(("demand", "cost", "price"), [(60, 3000, 50), (100, 4500, 10)])
def test_a_nonconvex_curve_is_solved_exactly(solve, demand, cost, price):
    curved = unit("a", 0, cost_curve=[(0, 0), (50, 4000), (150, 5000)], p_max_mw=150)
    result = solve(town([line("a", "b")], [curved, unit("b", 50)], demand))
    assert result.objective == approx(cost)
    assert column(result, "buses", "price") == approx([price, price])


def test_a_priced_overload_is_paid_once_and_shown(solve):
    soft = {"rating_mva": 30, "emergency_rating_mva": 60, "overload_cost_per_mwh": 5}
    result = solve(
        town([line("a", "b", **soft), line("a", "b", id="2", **soft)], contingencies="n-1")
    )
    assert result.objective == approx(1000 + 2 * 40 * 5)
    assert result.metrics["overload_mwh"] == approx(80)


def test_a_line_limit_can_be_all_that_bounds_the_cost(solve, formulation):
    traders = [
        unit(bus, price, p_min_mw="unlimited", p_max_mw=None)
        for bus, price in (("a", 10), ("b", 50))
    ]
    assert solve(town([line("a", "b", rating_mva=300)], traders)).objective == approx(3000 - 10000)
    assert gm.solve(town([line("a", "b")], traders), formulation=formulation).status == "unbounded"


def test_an_authors_constraints_are_honoured_across_solves(formulation):
    model = gm.compile(town([line("a", "b", rating_mva=90)]), formulation=formulation)
    model.cap = pyo.Constraint(expr=model.generators.p["a", 1] <= 70)
    assert gm.solve(model).objective == approx(700 + 1500)
    model.flow_cap = pyo.Constraint(expr=model.branches.p["ab", 1] <= 20)
    assert gm.solve(model).objective == approx(200 + 4000)
    model.cap.deactivate()
    model.flow_cap.deactivate()
    assert gm.solve(model).objective == approx(900 + 500)
    model.impossible = pyo.Constraint(expr=model.generators.p["b", 1] >= 101)
    result = gm.solve(model)
    assert result.status == "infeasible"
    assert "constraints added to the model" in result.notes[0]


def test_an_authors_own_objective_earns_no_claim_of_optimality(formulation):
    model = gm.compile(town([line("a", "b")]), formulation=formulation)
    model.cost.set_value(model.generators.p["a", 1])
    result = gm.solve(model)
    assert (result.status, result.objective, result.bound) == ("feasible", approx(5000), None)
    assert result.metrics["model_objective"] == approx(0)


def test_a_clone_is_refused():
    with pytest.raises(gm.InputError, match="clone"):
        gm.solve(gm.compile(town([line("a", "b")])).clone())


def test_no_time_gives_no_claim(formulation):
    result = gm.solve(town([line("a", "b")]), formulation=formulation, time_limit=1e-9)
    assert (result.status, result.objective, result.ok) == ("limit", None, False)
    assert result.notes == ["stopped at the time limit"]


@pytest.mark.parametrize(
    ("problem", "sentence"),
    [
        (town([], [unit("a", 1), unit("b", 1, p_max_mw=75)]), "buses b is short by 25 MW"),
        (town([line("a", "b")], [unit("a", 1, p_min_mw=130)]), "a, b has a surplus of 30 MW"),
        (town([line("a", "b", rating_mva=60)], [unit("a", 1)]), "ab would need 40 MW more"),
        (
            town([line("a", "b", rating_mva=60)], [unit("a", 1, p_max_mw=90)]),
            "ab would need 30 MW more",
        ),
        (town([line("a", "b", angle_max_deg=5)], [unit("a", 1)]), "0.729578 deg more angle"),
        (
            town(
                [line("a", "b", rating_mva=60), line("a", "b", id="2")],
                [unit("a", 1)],
                contingencies="n-1",
            ),
            "ab would need 40 MW more capacity in period 1 without branch 2",
        ),
        (
            town([line("a", "b")], [unit("a", 1, p_min_mw=50, initial_p_mw=0, ramp_up_mw=1)]),
            "devices' own limits",
        ),
    ],
)
def test_infeasibility_is_explained(formulation, problem, sentence):
    result = gm.solve(problem, formulation=formulation)
    assert (result.status, result.objective) == ("infeasible", None)
    assert sentence in "\n".join(result.notes)
