-- The statements of `compare`, `bundle` and `verify`. A line `-- name: NAME` opens each.

-- name: record_commit
UPDATE attempts SET coordinator_commit = ?3 WHERE instance_id = ?1 AND attempt = ?2;

-- name: provenance
SELECT * FROM provenance
ORDER BY first_at, host, coordinator_version, coordinator_commit, worker_version, highs_version;

-- name: solo_samples
SELECT hosts.name, at_unix_ms, program, elapsed_ms
FROM instances JOIN tasks ON tasks.id = instances.task_id JOIN hosts ON hosts.id = tasks.host_id
     JOIN samples ON samples.task_id = tasks.id
WHERE in_spec AND beside = '[]';

-- name: solo_timings
SELECT hosts.name, at_unix_ms, programs -> (timings.jobs ->> 0) -> 'program', elapsed_ms ->> 0, is_shortened
FROM instances JOIN tasks ON tasks.id = instances.task_id JOIN hosts ON hosts.id = tasks.host_id
     JOIN timings ON timings.instance_id = instances.id AND timings.host_id = tasks.host_id
WHERE in_spec AND json_array_length(timings.jobs) = 1;

-- name: instances_with_results
SELECT name, task_id FROM instances WHERE in_spec AND task_id IS NOT NULL ORDER BY name, id;

-- name: stored_makespans
-- Each makespan of a task that is stored beside its schedule, and the end of that schedule's last job.
SELECT name, 'planned makespan', planned_ms, (SELECT max(end_ms) FROM planned_jobs WHERE run_id = runs.id)
FROM runs JOIN solvers ON solvers.id = solver_id WHERE task_id = ?1 AND position IS NOT NULL
UNION ALL
SELECT name, 'measured makespan of repeat ' || repeat, measured_ms,
       (SELECT max(end_ms) FROM executed_jobs WHERE run_id = runs.id AND executed_jobs.repeat = executions.repeat)
FROM runs JOIN solvers ON solvers.id = solver_id JOIN executions ON run_id = runs.id
WHERE task_id = ?1 AND position IS NOT NULL;

-- name: views
SELECT name, sql FROM sqlite_schema WHERE type = 'view' ORDER BY name;
