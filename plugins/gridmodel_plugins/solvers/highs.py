"""HiGHS."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridmodel import ModelClass, Status
from gridmodel.interfaces.solver import Answer, ArrayConnection, Connection
from gridmodel.modelling.program import Program, Shape
from gridmodel.modelling.solution import Request
from gridmodel_plugins.solvers.changes import Changes
from gridmodel_plugins.solvers.native import NativeSolver
from gridmodel_plugins.solvers.outer import APPROXIMATED, OuterApproximation


class Highs(NativeSolver):
    """HiGHS: simplex and branch-and-cut, with cones by outer approximation."""

    name = "highs"
    solves = frozenset({ModelClass.LP, ModelClass.MILP, ModelClass.QP}) | APPROXIMATED
    reserved = (
        *("mip_rel_gap", "mip_abs_gap", "time_limit", "threads", "random_seed"),
        *("objective_bound", "objective_target"),
    )

    def preference(self, shape: Shape) -> float:
        if shape.model_class in APPROXIMATED:
            return 20
        return 1 if shape.model_class is ModelClass.QP else 50

    def connect(self, model: Any) -> Connection:
        return OuterApproximation(HighsConnection(self))


class HighsConnection(ArrayConnection):
    _pool_threads = 0
    """HiGHS has one pool of threads for the whole process."""

    def __init__(self, solver: Highs) -> None:
        import highspy

        super().__init__(solver)
        self._api = highspy
        self._highs = highspy.Highs()
        self._held: Program | None = None
        self._set(output_flag=solver.verbose)
        for name, value in solver.options.items():
            with solver.setting(name, value):
                self._set(**{name: value})

    def solve_program(self, program: Program, request: Request) -> Answer:
        if program.extends(self._held):
            self._update(program)
        else:
            self._pass_model(program)
        self._pass_hessian(program)
        self._held = program
        self._set_limits(request)
        self._set_hints(program, request)
        if request.warm and program.integer.any():
            self._pass_start(request.mirror.values())
        if program.hessian.nnz:
            self._run_quadratic(program, request)
        else:
            self._run(program, request)
        return self._answer(program)

    def _run_quadratic(self, program: Program, request: Request) -> None:
        """The active-set method can cycle for ever on its own regularisation, and never polls."""
        own = self.solver.options
        patience = {"qp_iteration_limit": 10_000 + 50 * sum(program.matrix.shape)}
        for regularisation in (1e-7, 0.0):
            self._set(**patience | {"qp_regularization_value": regularisation} | own)
            self._run(program, request)
            if self._highs.getModelStatus() != self._api.HighsModelStatus.kIterationLimit:
                return

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != self._api.HighsStatus.kOk:
                raise ValueError(name)

    def _pass_model(self, program: Program) -> None:
        basis, matrix = self._highs.getBasis(), program.matrix
        self._highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz),
            int(self._api.MatrixFormat.kRowwise),
            int(self._api.ObjSense.kMinimize),
            *(program.offset, program.cost, program.lower, program.upper),
            *(program.row_lower, program.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data),
            program.integer.astype(np.int32),
        )
        if basis.valid and self._held and self._held.matrix.shape == matrix.shape:
            self._highs.setBasis(basis)

    def _update(self, program: Program) -> None:
        """Pass on only what changed, so that the simplex basis survives."""
        assert self._held is not None
        highs, changes = self._highs, Changes(self._held, program)
        if len(new := changes.new_columns):
            highs.addVars(len(new), program.lower[new], program.upper[new])
        if len(new := changes.new_rows):
            rows, bounds = program.matrix[new], (program.row_lower[new], program.row_upper[new])
            highs.addRows(len(new), *bounds, rows.nnz, rows.indptr, rows.indices, rows.data)
        if len(at := changes.column_bounds):
            highs.changeColsBounds(len(at), at, program.lower[at], program.upper[at])
        if len(at := changes.row_bounds):
            highs.changeRowsBounds(len(at), at, program.row_lower[at], program.row_upper[at])
        if len(at := changes.costs):
            highs.changeColsCost(len(at), at, program.cost[at])
        if len(at := changes.integrality):
            highs.changeColsIntegrality(len(at), at, program.integer[at].astype(np.uint8))
        highs.changeObjectiveOffset(program.offset)

    def _pass_hessian(self, program: Program) -> None:
        if program.hessian.nnz or (self._held and self._held.hessian.nnz):
            lower = sp.tril(program.hessian, format="csc")
            triangular = int(self._api.HessianFormat.kTriangular)
            self._highs.passHessian(
                lower.shape[0], lower.nnz, triangular, lower.indptr, lower.indices, lower.data
            )

    def _pass_start(self, values: np.ndarray) -> None:
        if len(known := np.flatnonzero(~np.isnan(values))):
            self._highs.setSolution(len(known), known, values[known])

    def _set_limits(self, request: Request) -> None:
        if (threads := request.threads or 0) != HighsConnection._pool_threads:
            self._highs.resetGlobalScheduler(True)
            HighsConnection._pool_threads = threads
        self._set(
            mip_rel_gap=float(request.gap),
            mip_abs_gap=max(float(request.absolute_gap), 1e-9),
            threads=threads,
            random_seed=request.seed,
        )
        seconds = math.inf if request.seconds is None else float(request.seconds)
        # The clock of continuous solves runs on from one solve to the next.
        spent = 0.0 if request.shape.model_class.integer else self._highs.getRunTime()
        self._set(time_limit=spent + seconds)

    def _set_hints(self, program: Program, request: Request) -> None:
        """The dual simplex heeds a cutoff, and branching a target."""
        integer, cutoff, target = program.integer.any(), request.cutoff, request.target
        self._set(
            objective_bound=math.inf if integer or cutoff is None else program.sense * cutoff,
            objective_target=program.sense * target if integer and target else -math.inf,
        )

    def _run(self, program: Program, request: Request) -> None:
        def poll(event: Any) -> None:
            event.interrupt(request.interrupted())

        def report(event: Any) -> None:
            figures = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
            request.progress(*(program.sense * f if math.isfinite(f) else None for f in figures))
            poll(event)

        highs = self._highs
        if program.integer.any():
            listeners = [(highs.cbMipInterrupt, report)]
        else:
            listeners = [(highs.cbSimplexInterrupt, poll), (highs.cbIpmInterrupt, poll)]
        for event, listener in listeners:
            event.subscribe(listener)
        try:
            highs.run()
        finally:
            for event, listener in listeners:
                event.unsubscribe(listener)

    def _answer(self, program: Program) -> Answer:
        highs, codes = self._highs, self._api.HighsModelStatus
        code, info = highs.getModelStatus(), highs.getInfo()
        message = highs.modelStatusToString(code)
        if code == codes.kInfeasible:
            return Answer(Status.INFEASIBLE)
        if code in (codes.kUnbounded, codes.kUnboundedOrInfeasible):
            return Answer(Status.UNBOUNDED)
        stops = [codes.kTimeLimit, codes.kInterrupt, codes.kIterationLimit, codes.kSolutionLimit]
        stops += [codes.kObjectiveBound, codes.kObjectiveTarget]
        if code != codes.kOptimal and code not in stops:
            self._held = None  # Whatever went wrong may be in the basis.
            highs.clearSolver()
            return Answer(Status.ERROR, message=message)
        optimal, integer = code == codes.kOptimal, program.integer.any()
        bound = (
            info.mip_dual_bound if integer else info.objective_function_value if optimal else None
        )
        feasible = info.primal_solution_status == self._api.kSolutionStatusFeasible
        if code == codes.kObjectiveBound or not (optimal or feasible):
            return Answer(Status.LIMIT, bound=bound, message=message)
        solution = highs.getSolution()
        duals = np.array(solution.row_dual) if optimal and not integer else None
        status = Status.OPTIMAL if optimal else Status.FEASIBLE
        return Answer(status, np.array(solution.col_value), duals, bound, message)
