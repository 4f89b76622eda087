-- A solver's wall time beside its CPU time, from which it differs most when the solver has several threads.

-- NULL for the answers of a release that did not take it.
ALTER TABLE runs ADD COLUMN wall_seconds REAL;

DROP VIEW run_results;
CREATE VIEW run_results AS
-- One row per instance and solver, as in runs.csv. measured_ms is NULL unless the schedule really ran.
SELECT instance, jobs, order_kind, cores, replicate, host, speeds, solvers.name AS solver, status, cpu_seconds,
       planned_ms * coalesce(drift, 1) AS predicted_ms,
       lower_bound_ms * coalesce(drift, 1) AS lower_bound_ms,
       replayed_ms * coalesce(drift, 1) AS replayed_ms,
       measured_ms,
       100 * (planned_ms * drift - measured_ms) / measured_ms AS deviation_percent,
       planned_ms, drift, coalesce(repeats, 0) AS repeats, speed_model, build_seconds, message, wall_seconds
FROM instance_results JOIN runs USING (task_id) JOIN solvers ON solvers.id = solver_id
     LEFT JOIN execution_medians ON run_id = runs.id
WHERE position IS NOT NULL;
