-- The overrun: how much longer than planned the noise in a host's timings should make a schedule.

-- Simulated before the start, not measured. The prediction was planned_ms times drift times this. NULL counts as 1.
ALTER TABLE executions ADD COLUMN overrun REAL;

DROP VIEW execution_results;
DROP VIEW run_results;
DROP VIEW execution_medians;

CREATE VIEW execution_medians AS
-- One row per executed schedule, with the medians over its repeats. overrun is simulated, not measured.
SELECT run_id, count(*) AS repeats,
       avg(CASE WHEN 2 * by_time BETWEEN n AND n + 2 THEN measured_ms END) AS measured_ms,
       avg(CASE WHEN 2 * by_drift BETWEEN n AND n + 2 THEN drift END) AS drift,
       avg(CASE WHEN 2 * by_overrun BETWEEN overruns AND overruns + 2 THEN overrun END) AS overrun
FROM (SELECT run_id, measured_ms, drift, overrun, count(*) OVER (PARTITION BY run_id) AS n,
             count(overrun) OVER (PARTITION BY run_id) AS overruns,
             row_number() OVER (PARTITION BY run_id ORDER BY measured_ms) AS by_time,
             row_number() OVER (PARTITION BY run_id ORDER BY drift) AS by_drift,
             row_number() OVER (PARTITION BY run_id ORDER BY overrun NULLS LAST) AS by_overrun
      FROM executions)
GROUP BY run_id;

CREATE VIEW run_results AS
-- One row per instance and solver, as in runs.csv. measured_ms is NULL unless the schedule really ran.
SELECT instance, jobs, order_kind, cores, replicate, host, speeds, solvers.name AS solver, status, cpu_seconds,
       planned_ms * coalesce(drift, 1) * coalesce(overrun, 1) AS predicted_ms,
       lower_bound_ms * coalesce(drift, 1) AS lower_bound_ms,
       replayed_ms * coalesce(drift, 1) AS replayed_ms,
       measured_ms,
       100 * (planned_ms * drift * coalesce(overrun, 1) - measured_ms) / measured_ms AS deviation_percent,
       planned_ms, drift, coalesce(repeats, 0) AS repeats, speed_model, build_seconds, message, wall_seconds, overrun
FROM instance_results JOIN runs USING (task_id) JOIN solvers ON solvers.id = solver_id
     LEFT JOIN execution_medians ON run_id = runs.id
WHERE position IS NOT NULL;

CREATE VIEW execution_results AS
-- One row per real run of a schedule, as in executions.csv.
SELECT instance, solvers.name AS solver, repeat, measured_ms,
       planned_ms * drift * coalesce(overrun, 1) AS predicted_ms, drift, host, executions.flags, overrun
FROM instance_results JOIN runs USING (task_id) JOIN solvers ON solvers.id = solver_id
     JOIN executions ON run_id = runs.id
WHERE position IS NOT NULL;
