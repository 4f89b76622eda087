#!/usr/bin/env python3
"""Solves corun's MILP with CPLEX on one thread, and prints the answer as JSON.

corun runs this as a user's own solver: see docs/own-solver.md.
"""

import argparse
import json
import os
import sys
import time

STARTED = time.monotonic()

try:
    import cplex
except ImportError:
    sys.exit(f"CPLEX is missing: run `{sys.executable} -m pip install cplex`")

COMMUNITY_EDITION_LIMIT = 1016
NO_MEMORY = 1001

Answer = dict[str, object]


def configure(problem: cplex.Cplex) -> None:
    """Sets the limits that corun passes, and the tolerances that it gives HiGHS."""
    parameters = problem.parameters
    parameters.threads.set(1)
    parameters.mip.tolerances.mipgap.set(1e-7)
    parameters.mip.tolerances.absmipgap.set(0)
    parameters.mip.tolerances.integrality.set(1e-9)
    if seconds := os.environ.get("CORUN_TIME_LIMIT_SECONDS"):
        spent = time.monotonic() - STARTED
        parameters.timelimit.set(max(float(seconds) - spent, 0))
    if limit := os.environ.get("CORUN_MEMORY_LIMIT_BYTES"):
        # CPLEX should stop, with its best schedule, before corun has to kill it.
        parameters.mip.limits.treememory.set(0.75 * int(limit) / 2**20)


def status_of(problem: cplex.Cplex) -> str:
    """corun's word for how CPLEX ended."""
    known = problem.solution.status
    words = {
        known.MIP_optimal: "optimal",
        known.optimal_tolerance: "optimal",
        known.MIP_time_limit_feasible: "time-limit",
        known.MIP_time_limit_infeasible: "time-limit",
        known.mem_limit_feasible: "memory-limit",
        known.mem_limit_infeasible: "memory-limit",
        known.fail_feasible_no_tree: "memory-limit",
        known.fail_infeasible_no_tree: "memory-limit",
    }
    return words.get(problem.solution.get_status(), "failed")


def solve(problem: cplex.Cplex) -> Answer:
    """Solves a model that has been read."""
    before = time.process_time()
    problem.solve()
    cpu_seconds = time.process_time() - before
    solution, status = problem.solution, status_of(problem)
    answer: Answer = {"status": status, "cpu_seconds": cpu_seconds}
    if status != "optimal":
        answer["message"] = f"CPLEX: {solution.get_status_string()}"
    if status == "failed":
        return answer
    answer["lower_bound_ms"] = max(solution.MIP.get_best_objective(), 0)
    if solution.is_primal_feasible():
        named = zip(problem.variables.get_names(), solution.get_values(), strict=True)
        answer["values"] = {name: value for name, value in named if value != 0}
    return answer


def refusal(problem: cplex.Cplex, error: cplex.exceptions.CplexSolverError) -> Answer:
    """The answer when CPLEX raises an error."""
    code = error.args[2]
    if code == COMMUNITY_EDITION_LIMIT:
        rows = problem.linear_constraints.get_num()
        columns = problem.variables.get_num()
        message = (
            f"the model has {rows} rows and {columns} columns, and CPLEX's Community "
            "Edition takes 1000 of each: use a full licence, or `exact`"
        )
        return {"status": "too-large", "message": message}
    status = "memory-limit" if code == NO_MEMORY else "failed"
    return {"status": status, "message": str(error).strip()}


def main() -> None:
    """Reads the command line, solves and prints."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", nargs="?", help="the instance; not needed")
    parser.add_argument("model", help="the model, as an MPS or LP file")
    problem = cplex.Cplex()
    # Standard output is for the answer.
    problem.set_log_stream(None)
    problem.set_results_stream(None)
    try:
        problem.read(parser.parse_args().model)
        configure(problem)
        answer = solve(problem)
    except cplex.exceptions.CplexSolverError as error:
        answer = refusal(problem, error)
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
