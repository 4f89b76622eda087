-- Fitted speeds, and timings that are stored as they are taken.

-- A task whose speeds come from a fitted model. Its `has_table` is 0, and `speeds` holds only what was timed.
CREATE TABLE fits (
    task_id          INTEGER PRIMARY KEY REFERENCES tasks,
    bus_sharpness    REAL NOT NULL,
    cache_sharpness  REAL NOT NULL,
    held_out_percent REAL,                  -- the median error of a speed whose configuration was left out of the fit
    converged        INTEGER,               -- NULL, like plan_holds, if the model was read from a file
    plan_holds       INTEGER
) STRICT;

-- The fitted numbers of each job. Jobs that run the same program share a profile.
CREATE TABLE profiles (
    task_id           INTEGER NOT NULL REFERENCES fits,
    job               INTEGER NOT NULL,
    profile           INTEGER NOT NULL,
    demand            REAL NOT NULL,
    sensitivity       REAL NOT NULL,
    footprint         REAL NOT NULL,
    cache_sensitivity REAL NOT NULL,
    PRIMARY KEY (task_id, job)
) STRICT, WITHOUT ROWID;

-- Each turn in which a plan's own configurations were timed, and the model was fitted again.
CREATE TABLE plan_checks (
    task_id             INTEGER NOT NULL REFERENCES fits,
    turn                INTEGER NOT NULL,   -- from 0
    speed_error_percent REAL NOT NULL,      -- of those configurations, as predicted before they were timed
    planned_ms          REAL NOT NULL,      -- the plan's makespan as predicted before
    checked_ms          REAL NOT NULL,      -- and as predicted afterwards
    configurations      TEXT NOT NULL,      -- a JSON array of arrays of jobs
    PRIMARY KEY (task_id, turn)
) STRICT;

-- Raw timings of programs side by side, or of one alone. A worker that starts again goes on from them. Those of an
-- instance that is timed whole move to `samples` once it is measured.
CREATE TABLE timings (
    instance_id INTEGER NOT NULL REFERENCES instances,
    host_id     INTEGER NOT NULL REFERENCES hosts,
    at_unix_ms  REAL NOT NULL,
    jobs        TEXT NOT NULL,              -- a JSON array: for each program that ran, the first job that has it
    elapsed_ms  TEXT NOT NULL,              -- a JSON array: the time of one whole run of each
    flags       TEXT NOT NULL,
    PRIMARY KEY (instance_id, host_id, at_unix_ms)
) STRICT;

CREATE VIEW profile_results AS
-- One row per job of an instance with fitted speeds, as in profiles.csv. These numbers are fitted, not measured.
SELECT instance, host, speeds, name AS job, demand, sensitivity, footprint, cache_sensitivity, bus_sharpness,
       cache_sharpness, held_out_percent
FROM instance_results JOIN fits USING (task_id) JOIN profiles USING (task_id) JOIN jobs USING (task_id, job);
