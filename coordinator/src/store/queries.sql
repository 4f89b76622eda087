-- The store's statements. A line `-- name: NAME` opens each.

-- name: format
SELECT (SELECT application_id FROM pragma_application_id), (SELECT user_version FROM pragma_user_version),
       (SELECT count(*) FROM sqlite_schema);

-- name: current_spec
SELECT id, name, toml, digest, confidence, repeats, version FROM specs ORDER BY id DESC LIMIT 1;

-- name: insert_spec
INSERT INTO specs (name, toml, digest, confidence, repeats, version) VALUES (?, ?, ?, ?, ?, ?) RETURNING id;

-- name: set_spec_file
UPDATE specs SET path = ?2, file_text = ?3 WHERE id = ?1;

-- name: current_solvers
SELECT settings FROM solvers WHERE position IS NOT NULL ORDER BY position;

-- name: retire_solvers
UPDATE solvers SET position = NULL;

-- name: upsert_solver
INSERT INTO solvers (name, settings, position) VALUES (?, ?, ?)
ON CONFLICT (settings) DO UPDATE SET position = excluded.position;

-- name: solver_versions
SELECT id, settings, position IS NOT NULL, id IN (SELECT solver_id FROM runs WHERE status <> 'failed')
FROM solvers ORDER BY position IS NULL, id DESC;

-- name: update_solver
-- If another row has these settings already, that one counts.
UPDATE OR IGNORE solvers SET settings = ?2 WHERE id = ?1 AND settings <> ?2;

-- name: retire_instances
UPDATE instances SET in_spec = 0, last_spec_id = (SELECT max(id) FROM specs) WHERE in_spec;

-- name: upsert_instance
INSERT INTO instances (key, name, jobs, order_kind, cores, replicate, programs, edges, for_host_id, in_spec, state)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 1, 'open')
ON CONFLICT (key) DO UPDATE SET in_spec = 1, replicate = excluded.replicate, programs = excluded.programs;

-- name: count_retired
SELECT count(*) FROM instances WHERE NOT in_spec AND task_id IS NOT NULL;

-- name: forgive_attempts
UPDATE attempts SET outcome = 'forgiven' WHERE outcome = 'failed';

-- name: reopen_failed
UPDATE instances SET state = 'open', failure = NULL WHERE state = 'failed';

-- name: delete_failed_runs
-- These hold a message and no result.
DELETE FROM runs WHERE status = 'failed';

-- name: hand_back_orphans
-- A worker that ended with its coordinator will not come back, and one that works to another spec must start again.
UPDATE attempts SET outcome = 'handed-back', reason = 'the coordinator was restarted'
WHERE outcome IS NULL AND (tied OR (SELECT digest FROM specs WHERE id = spec_id) <> ?);

-- name: hosts_with_copies
SELECT id, name FROM hosts WHERE id IN (SELECT for_host_id FROM instances) ORDER BY id;

-- name: instance_state
SELECT id, state, task_id IS NOT NULL,
       (SELECT coalesce(max(attempt), 0) FROM attempts WHERE instance_id = instances.id),
       (SELECT count(*) FROM attempts WHERE instance_id = instances.id AND outcome = 'failed' AND attempt > (
            SELECT coalesce(max(attempt), 0) FROM attempts WHERE instance_id = instances.id AND outcome = 'finished')),
       (SELECT worker FROM attempts WHERE instance_id = instances.id AND outcome IS NULL)
FROM instances WHERE key = ?;

-- name: speeds_progress
SELECT tasks.id, host_id, speeds,
       EXISTS (SELECT 1 FROM attempts WHERE instance_id = ?1 AND host_id = tasks.host_id AND outcome = 'finished'),
       (SELECT total(solo_ms) / 1e3 FROM jobs WHERE task_id = tasks.id), domains <> '[]'
FROM instances JOIN tasks ON tasks.id = instances.task_id WHERE instances.id = ?1;

-- name: runs_progress
SELECT position, coalesce(host_id, ?2), status, coalesce(wall_seconds, cpu_seconds),
       CASE WHEN planned_ms IS NOT NULL THEN (SELECT count(*) FROM executions WHERE run_id = runs.id) END,
       time_limit_seconds, settings
FROM runs JOIN solvers ON solvers.id = solver_id WHERE task_id = ?1 AND position IS NOT NULL;

-- name: first_host_with_processor_of
SELECT min(id) FROM hosts WHERE processor IS (SELECT processor FROM hosts WHERE id = ?);

-- name: set_state
UPDATE instances SET state = ?2, failure = ?3 WHERE id = ?1 AND state <> ?2;

-- name: find_host
SELECT id, name FROM hosts WHERE key = ?;

-- name: find_host_by_identity
SELECT id, name FROM hosts WHERE identity = ?;

-- name: identify_host
UPDATE hosts SET identity = ?2 WHERE key = ?1 AND identity IS NULL;

-- name: count_hosts_named
SELECT count(*) FROM hosts WHERE name = ?;

-- name: host_name
SELECT name FROM hosts WHERE id = ?;

-- name: insert_attempt
INSERT INTO attempts (instance_id, attempt, spec_id, host_id, worker, version, tied, work)
VALUES (?, ?, ?, ?, ?, ?, ?, ?);

-- name: attempt
SELECT host_id, work FROM attempts WHERE instance_id = ? AND attempt = ?;

-- name: attempt_worker
SELECT worker, name FROM attempts JOIN hosts ON hosts.id = host_id WHERE instance_id = ? AND attempt = ?;

-- name: delete_failed_runs_of_attempt
DELETE FROM runs WHERE status = 'failed' AND id IN (
    SELECT runs.id FROM attempts JOIN tasks USING (instance_id) JOIN runs ON runs.task_id = tasks.id
    WHERE instance_id = ? AND attempt = ? AND outcome = 'finished'
      AND coalesce(runs.host_id, tasks.host_id) = attempts.host_id);

-- name: forgive_attempt
UPDATE attempts SET outcome = 'forgiven' WHERE instance_id = ? AND attempt = ?;

-- name: hand_back_all
UPDATE attempts SET outcome = 'handed-back', reason = ? WHERE outcome IS NULL;

-- name: tally
SELECT stored FROM tally;

-- name: set_outcome
UPDATE attempts SET outcome = ?3, reason = ?4 WHERE instance_id = ?1 AND attempt = ?2;

-- name: find_task
SELECT id FROM tasks WHERE instance_id = ? AND host_id = ?;

-- name: insert_task
INSERT INTO tasks (instance_id, host_id, speeds, has_table, flags) VALUES (?, ?, ?, ?, ?);

-- name: set_domains
UPDATE tasks SET domains = ?2 WHERE id = ?1;

-- name: chosen_task
SELECT task_id FROM instances WHERE id = ? AND task_id IS NOT NULL;

-- name: remeasure_task
UPDATE tasks SET speeds = ?2, has_table = ?3, flags = ?4, stored_at = datetime('now') WHERE id = ?1;

-- name: count_remeasured_task
UPDATE tally SET stored = stored + 1, removed = removed + 1;

-- name: delete_jobs
DELETE FROM jobs WHERE task_id = ?;

-- name: run_ids
SELECT id FROM runs WHERE task_id = ?;

-- name: keep_replaced_run
INSERT INTO replaced_runs
SELECT instance_id, solver_id, coalesce(runs.host_id, tasks.host_id), speeds, time_limit_seconds, status, cpu_seconds,
       planned_ms, lower_bound_ms
FROM runs JOIN tasks ON tasks.id = task_id WHERE runs.id = ?;

-- name: delete_planned_jobs
DELETE FROM planned_jobs WHERE run_id = ?;

-- name: delete_run
DELETE FROM runs WHERE id = ?;

-- name: choose_task
UPDATE instances SET task_id = ?2 WHERE id = ?1 AND task_id IS NOT ?2;

-- name: insert_job
INSERT INTO jobs (task_id, job, name, solo_ms, solo_low_ms, solo_high_ms, bus_percent, bus_low_percent, bus_high_percent,
                  timed_passes)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?);

-- name: insert_speed
INSERT INTO speeds (task_id, configuration, job, speed, low, high, rounds, predicted, flags)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?);

-- name: insert_timing
INSERT OR IGNORE INTO timings (instance_id, host_id, at_unix_ms, jobs, elapsed_ms, flags, is_shortened)
VALUES (?, ?, ?, ?, ?, ?, ?);

-- name: timings
SELECT at_unix_ms, jobs, elapsed_ms, flags, is_shortened FROM timings
WHERE instance_id = ? AND host_id = ? ORDER BY at_unix_ms;

-- name: delete_timings
DELETE FROM timings WHERE instance_id = ? AND host_id = ?;

-- name: insert_fit
INSERT INTO fits (task_id, bus_sharpness, cache_sharpness, held_out_percent, converged, plan_holds)
VALUES (?, ?, ?, ?, ?, ?);

-- name: fit
SELECT bus_sharpness, cache_sharpness, held_out_percent, converged, plan_holds FROM fits WHERE task_id = ?;

-- name: insert_profile
INSERT INTO profiles (task_id, job, profile, demand, sensitivity, footprint, cache_sensitivity)
VALUES (?, ?, ?, ?, ?, ?, ?);

-- name: profiles
SELECT profile, demand, sensitivity, footprint, cache_sensitivity FROM profiles WHERE task_id = ? ORDER BY job;

-- name: insert_plan_check
INSERT INTO plan_checks (task_id, turn, speed_error_percent, planned_ms, checked_ms, configurations)
VALUES (?, ?, ?, ?, ?, ?);

-- name: plan_checks
SELECT speed_error_percent, planned_ms, checked_ms, configurations FROM plan_checks WHERE task_id = ? ORDER BY turn;

-- name: solver_at
SELECT id FROM solvers WHERE position = ?;

-- name: insert_planned_job
INSERT INTO planned_jobs (run_id, job, core, start_ms, end_ms) VALUES (?, ?, ?, ?, ?);

-- name: find_run
SELECT runs.id FROM runs JOIN solvers ON solvers.id = solver_id WHERE task_id = ? AND position = ?;

-- name: insert_executed_job
INSERT INTO executed_jobs (run_id, repeat, job, core, start_ms, end_ms) VALUES (?, ?, ?, ?, ?, ?);

-- name: task
SELECT host_id, speeds, has_table, flags, cores, jobs, edges, domains
FROM tasks JOIN instances ON instances.id = instance_id WHERE tasks.id = ?;

-- name: jobs
SELECT name, solo_ms, solo_low_ms, solo_high_ms, bus_percent, bus_low_percent, bus_high_percent, timed_passes
FROM jobs WHERE task_id = ? ORDER BY job;

-- name: set_job_needs
UPDATE jobs SET needed_threads = ?3, needed_memory_bytes = ?4 WHERE task_id = ?1 AND job = ?2;

-- name: set_task_memory
UPDATE tasks SET total_memory_bytes = ?2 WHERE id = ?1;

-- name: job_needs
SELECT needed_threads, needed_memory_bytes FROM jobs WHERE task_id = ? AND needed_threads IS NOT NULL ORDER BY job;

-- name: task_memory
SELECT total_memory_bytes FROM tasks WHERE id = ?;

-- name: speeds
SELECT configuration, job, speed, low, high, rounds, predicted, flags
FROM speeds WHERE task_id = ? ORDER BY configuration, job;

-- name: runs
SELECT runs.*, position, settings
FROM runs JOIN solvers ON solvers.id = solver_id WHERE task_id = ? AND position IS NOT NULL ORDER BY position;

-- name: planned_jobs
SELECT core, start_ms, end_ms FROM planned_jobs WHERE run_id = ? ORDER BY job;

-- name: executions
SELECT * FROM executions WHERE run_id = ? ORDER BY repeat;

-- name: executed_jobs
SELECT core, start_ms, end_ms FROM executed_jobs WHERE run_id = ? AND repeat = ? ORDER BY job;

-- name: current_hosts
SELECT * FROM hosts WHERE id IN (
    SELECT host_id FROM instances JOIN tasks ON tasks.id = task_id WHERE in_spec
    UNION SELECT host_id FROM instances JOIN runs USING (task_id) JOIN solvers ON solvers.id = solver_id
          WHERE in_spec AND position IS NOT NULL)
ORDER BY id;

-- name: current_instances
SELECT id, jobs, order_kind, cores, replicate FROM instances WHERE in_spec ORDER BY name;

-- name: instance
SELECT name, jobs, order_kind, cores, replicate, programs, edges, state, failure, task_id FROM instances WHERE id = ?;

-- name: instance_names
SELECT name, task_id FROM instances WHERE in_spec;

-- name: count_states
SELECT count(*), count(*) FILTER (WHERE state = 'done'), count(*) FILTER (WHERE state = 'failed') FROM instances WHERE in_spec;

-- name: failures
SELECT name, failure FROM instances WHERE in_spec AND state = 'failed' ORDER BY id LIMIT ?;

-- name: command_files
SELECT first, latest FROM command_files WHERE command = ?;

-- name: upsert_command_files
INSERT INTO command_files (command, first, latest) VALUES (?1, ?2, ?3)
ON CONFLICT (command) DO UPDATE SET first = ?2, latest = ?3;

-- name: upsert_habits
-- A worker that has started anew counts from 0, and its first run is not the command's first.
INSERT INTO habits (instance_id, host_id, job, runs, failures, first_ms, waiting_share, threads, contested_file)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)
ON CONFLICT DO UPDATE SET runs = excluded.runs, failures = excluded.failures
WHERE (excluded.failures, excluded.runs) > (failures, runs);

-- name: habits
SELECT job, solo_ms, job_number, runs, failures, first_ms, waiting_share, threads, contested_file
FROM habit_results ORDER BY instance, job_number;
