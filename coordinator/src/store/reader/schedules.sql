-- What a real run reads. A line `-- name: NAME` opens each statement.

-- name: current
SELECT id, task_id FROM instances WHERE in_spec ORDER BY jobs, cores, name;

-- name: earlier
-- The instances of the latest earlier spec that has a schedule. Older formats did not record an instance's last spec.
WITH scheduled AS (
    SELECT *, coalesce(last_spec_id, (SELECT max(spec_id) FROM attempts WHERE instance_id = instances.id), 0) AS spec
    FROM instances
    WHERE NOT in_spec AND EXISTS (SELECT * FROM runs WHERE task_id = instances.task_id AND planned_ms IS NOT NULL))
SELECT id, task_id FROM scheduled WHERE spec = (SELECT max(spec) FROM scheduled) ORDER BY jobs, cores, name;

-- name: host
SELECT * FROM hosts WHERE id = (SELECT host_id FROM tasks WHERE id = ?);

-- name: schedules
SELECT runs.id, settings, position IS NOT NULL, status = 'optimal'
FROM runs JOIN solvers ON solvers.id = solver_id WHERE task_id = ? AND planned_ms IS NOT NULL
ORDER BY position IS NULL, position, solvers.id DESC;

-- name: executions
SELECT drift, overrun FROM executions WHERE run_id = ?;

-- name: spec_file
SELECT path, file_text FROM specs WHERE id = (SELECT max(id) FROM specs) AND path IS NOT NULL;
