-- What is known about users' commands beyond their times.

-- The program and the inputs of each command. Where the two versions differ, the command's instances get new rows.
CREATE TABLE command_files (
    command TEXT PRIMARY KEY,               -- a digest of its arguments and set-up
    first   TEXT NOT NULL,                  -- JSON: a digest of each file, when it was first seen
    latest  TEXT NOT NULL                   -- the same, at the latest `coordinator run`
) STRICT, WITHOUT ROWID;

-- How a job's command has behaved on a host. The counts are those of one worker process, over all its instances.
CREATE TABLE habits (
    instance_id    INTEGER NOT NULL REFERENCES instances,
    host_id        INTEGER NOT NULL REFERENCES hosts,
    job            INTEGER NOT NULL,
    runs           INTEGER NOT NULL,
    failures       INTEGER NOT NULL,
    first_ms       REAL,                    -- its first run; NULL if that cannot be compared with the others
    waiting_share  REAL,                    -- of one run, in which it did not want its core
    threads        INTEGER NOT NULL,        -- of one process, that often wanted the core at once
    contested_file TEXT,                    -- a file that a job which may run beside it writes too
    PRIMARY KEY (instance_id, host_id, job)
) STRICT, WITHOUT ROWID;

CREATE VIEW habit_results AS
-- One row per job whose command has been tried, with how often it has run and failed.
SELECT instances.name AS instance, hosts.name AS host, jobs.name AS job, solo_ms, runs, failures, first_ms,
       waiting_share, threads, contested_file, jobs.job AS job_number
FROM instances JOIN tasks ON tasks.id = instances.task_id JOIN hosts ON hosts.id = tasks.host_id
     JOIN jobs ON jobs.task_id = tasks.id
     JOIN habits ON habits.instance_id = instances.id AND habits.host_id = hosts.id AND habits.job = jobs.job
WHERE in_spec;
