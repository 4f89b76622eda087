-- Views for querying results by hand. They show the current spec's instances and solvers by name, and only the task
-- that counts for each instance. Their comments are inside them, so that `.schema` shows them.

CREATE VIEW instance_results AS
-- One row per instance. host, speeds and flags are NULL until it has results.
SELECT instances.name AS instance, jobs, order_kind, cores, replicate, hosts.name AS host, speeds, state, flags,
       failure, task_id
FROM instances LEFT JOIN tasks ON tasks.id = task_id LEFT JOIN hosts ON hosts.id = host_id
WHERE in_spec;

CREATE VIEW execution_medians AS
-- One row per executed schedule, with the medians over its repeats.
SELECT run_id, count(*) AS repeats,
       avg(CASE WHEN 2 * by_time BETWEEN n AND n + 2 THEN measured_ms END) AS measured_ms,
       avg(CASE WHEN 2 * by_drift BETWEEN n AND n + 2 THEN drift END) AS drift
FROM (SELECT run_id, measured_ms, drift, count(*) OVER (PARTITION BY run_id) AS n,
             row_number() OVER (PARTITION BY run_id ORDER BY measured_ms) AS by_time,
             row_number() OVER (PARTITION BY run_id ORDER BY drift) AS by_drift
      FROM executions)
GROUP BY run_id;

CREATE VIEW run_results AS
-- One row per instance and solver, as in runs.csv. measured_ms is NULL unless the schedule really ran.
SELECT instance, jobs, order_kind, cores, replicate, host, speeds, solvers.name AS solver, status, cpu_seconds,
       planned_ms * coalesce(drift, 1) AS predicted_ms,
       lower_bound_ms * coalesce(drift, 1) AS lower_bound_ms,
       replayed_ms * coalesce(drift, 1) AS replayed_ms,
       measured_ms,
       100 * (planned_ms * drift - measured_ms) / measured_ms AS deviation_percent,
       planned_ms, drift, coalesce(repeats, 0) AS repeats, speed_model, build_seconds, message
FROM instance_results JOIN runs USING (task_id) JOIN solvers ON solvers.id = solver_id
     LEFT JOIN execution_medians ON run_id = runs.id
WHERE position IS NOT NULL;

CREATE VIEW execution_results AS
-- One row per real run of a schedule, as in executions.csv.
SELECT instance, solvers.name AS solver, repeat, measured_ms, planned_ms * drift AS predicted_ms, drift, host,
       executions.flags
FROM instance_results JOIN runs USING (task_id) JOIN solvers ON solvers.id = solver_id
     JOIN executions ON run_id = runs.id
WHERE position IS NOT NULL;

CREATE VIEW job_results AS
-- One row per job of an instance, with the intervals of its solo time and bus share, as in jobs.csv.
SELECT instance, host, speeds, name AS job, solo_ms, solo_low_ms, solo_high_ms, bus_percent, bus_low_percent,
       bus_high_percent, flags
FROM instance_results JOIN jobs USING (task_id);

CREATE VIEW speed_results AS
-- One row per job in a configuration of a speed table. A speed was timed only if rounds > 0.
SELECT instance, host, instance_results.speeds, configuration, name AS job, speed, low, high, rounds, predicted,
       speeds.flags
FROM instance_results JOIN speeds USING (task_id) JOIN jobs USING (task_id, job);

CREATE VIEW plan_results AS
-- One row per job of a planned schedule. These times are not measured.
SELECT instance, solvers.name AS solver, jobs.name AS job, core, start_ms, end_ms
FROM instance_results JOIN runs USING (task_id) JOIN solvers ON solvers.id = solver_id
     JOIN planned_jobs ON run_id = runs.id JOIN jobs USING (task_id, job)
WHERE position IS NOT NULL;

CREATE VIEW executed_job_results AS
-- One row per job of a real run, with its measured start and end.
SELECT instance, solvers.name AS solver, repeat, jobs.name AS job, core, start_ms, end_ms
FROM instance_results JOIN runs USING (task_id) JOIN solvers ON solvers.id = solver_id
     JOIN executed_jobs ON run_id = runs.id JOIN jobs USING (task_id, job)
WHERE position IS NOT NULL;
