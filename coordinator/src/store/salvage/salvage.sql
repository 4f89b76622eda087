-- The statements of a salvage. A line `-- name: NAME` opens each.

-- name: tables
SELECT name, wr FROM pragma_table_list WHERE schema = 'main' AND type = 'table' AND name NOT LIKE 'sqlite_%'
ORDER BY name;

-- name: columns
SELECT name, pk = 1 AND type = 'INTEGER' FROM pragma_table_info(?) ORDER BY cid;

-- name: references
-- Each foreign key: its table, its columns, the table that it refers to, and that one's primary key.
SELECT child.name, group_concat('"' || "from" || '"', ', ' ORDER BY seq), "table",
       (SELECT group_concat('"' || name || '"', ', ' ORDER BY pk) FROM pragma_table_info("table") WHERE pk)
FROM sqlite_schema AS child, pragma_foreign_key_list(child.name)
WHERE child.type = 'table' AND NOT (child.name = 'instances' AND "table" = 'tasks')
GROUP BY child.name, id;

-- name: schema_pages
SELECT pageno FROM dbstat WHERE name = 'sqlite_schema';

-- name: start
CREATE TEMP TABLE gaps (
    in_table TEXT,
    parent   TEXT,                          -- 'task_id' or 'run_id', if the table has such a column
    low      INTEGER,                       -- the rows that are lost belong to these parents, or to some of them
    high     INTEGER
);

-- name: insert_gap
INSERT INTO gaps VALUES (?, ?, ?, ?);

-- name: drop_incomplete
-- What may have lost a part goes whole: half a table of speeds would pass for a measurement.
CREATE TEMP TABLE had_results AS SELECT id FROM instances WHERE task_id IS NOT NULL;
CREATE TEMP TABLE reopened AS
SELECT task_id FROM runs JOIN gaps ON parent = 'run_id' AND runs.id BETWEEN low AND high
UNION SELECT task_id FROM runs WHERE solver_id NOT IN (SELECT id FROM solvers)
UNION SELECT id FROM tasks
      WHERE EXISTS (SELECT 1 FROM gaps WHERE in_table = 'runs')
        AND (SELECT count(*) FROM runs JOIN solvers ON solvers.id = solver_id
             WHERE task_id = tasks.id AND position IS NOT NULL) < (SELECT count(position) FROM solvers);

DELETE FROM tasks WHERE EXISTS (
    SELECT 1 FROM gaps WHERE parent = 'task_id' AND tasks.id BETWEEN low AND high AND CASE
        WHEN in_table IN ('instances', 'runs', 'samples') THEN 0
        WHEN in_table = 'speeds' THEN has_table OR tasks.id IN (SELECT task_id FROM fits)
        WHEN in_table IN ('fits', 'profiles', 'plan_checks') THEN NOT has_table AND speeds <> 'modelled'
        ELSE 1 END);
-- Without the record of a command's files, the results of its earlier version would pass for the current one's.
DELETE FROM tasks WHERE EXISTS (SELECT 1 FROM gaps WHERE in_table = 'command_files')
                    AND instance_id IN (SELECT id FROM instances WHERE NOT in_spec);
DELETE FROM runs WHERE EXISTS (
    SELECT 1 FROM gaps
    WHERE parent = 'run_id' AND runs.id BETWEEN low AND high AND in_table NOT IN ('executions', 'executed_jobs'));
DELETE FROM executions WHERE EXISTS (SELECT 1 FROM gaps WHERE parent = 'run_id' AND run_id BETWEEN low AND high);

-- Results outlast the description of their host. They stay apart from every other host's.
INSERT INTO hosts (id, key, name, cpus, backend, warnings)
SELECT DISTINCT host_id, 'lost-' || host_id, 'unknown-' || host_id, '', 'unknown',
       '["its description was lost when the database was damaged"]'
FROM (SELECT host_id FROM tasks UNION SELECT host_id FROM runs) WHERE host_id NOT IN (SELECT id FROM hosts);

-- name: task_ids
SELECT id FROM tasks;

-- name: drop_task
DELETE FROM tasks WHERE id = ?;

-- name: reopen
UPDATE instances SET task_id = NULL WHERE task_id NOT IN (SELECT id FROM tasks);
UPDATE instances SET state = 'open'
WHERE state = 'done' AND (task_id IS NULL OR task_id IN (SELECT task_id FROM reopened));
UPDATE attempts SET outcome = 'handed-back', reason = 'the database was salvaged' WHERE outcome IS NULL;
-- Under another version, the next run enters the spec's instances and solvers again.
UPDATE specs SET version = version || ' (salvaged)' WHERE id = (SELECT max(id) FROM specs);
UPDATE tally SET removed = 0,
    stored = (SELECT count(*) FROM tasks) + (SELECT count(*) FROM runs) + (SELECT count(*) FROM executions);

-- name: held
SELECT stored, removed FROM tally NOT INDEXED;

-- name: reopened_instances
SELECT name FROM instances
WHERE in_spec AND id IN had_results AND (task_id IS NULL OR task_id IN (SELECT task_id FROM reopened)) ORDER BY id;

-- name: summary
SELECT (SELECT stored FROM tally), (SELECT count(*) FROM instances WHERE in_spec AND state = 'done'),
       (SELECT count(*) FROM specs);
