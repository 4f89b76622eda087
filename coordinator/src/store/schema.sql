-- Format 1 of the results database. Times are in milliseconds unless a name says otherwise; dates are UTC.
-- Jobs, cores, replicates and repeats count from 0. Flags are words joined by spaces.

-- Each spec that the campaign has run under. The one with the highest id is current.
CREATE TABLE specs (
    id          INTEGER PRIMARY KEY,
    name        TEXT NOT NULL,
    toml        TEXT NOT NULL,              -- with --set applied
    digest      TEXT NOT NULL,              -- of the work that it asks for
    confidence  REAL NOT NULL,              -- the level of the intervals
    repeats     INTEGER NOT NULL,
    version     TEXT NOT NULL,              -- of the coordinator
    started_at  TEXT NOT NULL DEFAULT (datetime('now'))
) STRICT;

-- A machine in one state. NULL means unknown.
CREATE TABLE hosts (
    id              INTEGER PRIMARY KEY,
    key             TEXT NOT NULL UNIQUE,   -- a digest of what bears on its speed
    name            TEXT NOT NULL UNIQUE,   -- a second state of the same machine gets a suffix, as in "node7~2"
    processor       TEXT,
    caches          TEXT,
    cpus            TEXT NOT NULL,          -- those that jobs are pinned to, as in "0,1"
    memory_bytes    INTEGER,
    smt             INTEGER,
    governor        TEXT,
    turbo           INTEGER,
    virtualisation  TEXT,
    system          TEXT,
    backend         TEXT NOT NULL,
    instruction_set TEXT,
    warnings        TEXT NOT NULL           -- a JSON array
) STRICT;

-- A solver with its settings. Changed settings make a new row.
CREATE TABLE solvers (
    id       INTEGER PRIMARY KEY,
    name     TEXT NOT NULL,
    settings TEXT NOT NULL UNIQUE,          -- JSON
    position INTEGER                        -- in the current spec; NULL if it is no longer there
) STRICT;

CREATE TABLE instances (
    id         INTEGER PRIMARY KEY,
    key        TEXT NOT NULL UNIQUE,        -- a digest of its name and content
    name       TEXT NOT NULL,
    jobs       INTEGER NOT NULL,
    order_kind TEXT NOT NULL,
    cores      INTEGER NOT NULL,
    replicate  INTEGER NOT NULL,
    programs   TEXT,                        -- JSON: each job's name and program; NULL if imported
    edges      TEXT NOT NULL,               -- JSON: [before, after] pairs of jobs
    in_spec    INTEGER NOT NULL,            -- whether the current spec has it
    state      TEXT NOT NULL CHECK (state IN ('open', 'done', 'failed')),
    failure    TEXT,
    task_id    INTEGER REFERENCES tasks     -- the task whose results count
) STRICT;

-- Each time that an instance was given to a worker.
CREATE TABLE attempts (
    instance_id INTEGER NOT NULL REFERENCES instances,
    attempt     INTEGER NOT NULL,
    spec_id     INTEGER NOT NULL REFERENCES specs,
    host_id     INTEGER NOT NULL REFERENCES hosts,
    worker      TEXT NOT NULL,              -- random, for one worker process
    version     TEXT NOT NULL,              -- of the worker
    tied        INTEGER NOT NULL,           -- whether the worker ends with its coordinator
    started_at  TEXT NOT NULL DEFAULT (datetime('now')),
    outcome     TEXT CHECK (outcome IN ('finished', 'handed-back', 'failed', 'forgiven')),  -- NULL while it runs
    reason      TEXT,
    PRIMARY KEY (instance_id, attempt)
) STRICT, WITHOUT ROWID;

-- One instance on one host.
CREATE TABLE tasks (
    id          INTEGER PRIMARY KEY,
    instance_id INTEGER NOT NULL REFERENCES instances,
    host_id     INTEGER NOT NULL REFERENCES hosts,
    speeds      TEXT NOT NULL CHECK (speeds IN ('measured', 'predicted', 'modelled', 'imported')),
    has_table   INTEGER NOT NULL,           -- whether it has a speed table; else Algorithm 1 gives its speeds
    flags       TEXT NOT NULL,
    stored_at   TEXT NOT NULL DEFAULT (datetime('now')),
    UNIQUE (instance_id, host_id)
) STRICT;

CREATE TABLE jobs (
    task_id          INTEGER NOT NULL REFERENCES tasks,
    job              INTEGER NOT NULL,
    name             TEXT NOT NULL,
    solo_ms          REAL NOT NULL,
    solo_low_ms      REAL,
    solo_high_ms     REAL,
    bus_percent      REAL,
    bus_low_percent  REAL,
    bus_high_percent REAL,
    PRIMARY KEY (task_id, job)
) STRICT, WITHOUT ROWID;

-- Each job's speed in each configuration of two or more jobs.
CREATE TABLE speeds (
    task_id       INTEGER NOT NULL REFERENCES tasks,
    configuration TEXT NOT NULL,            -- its jobs, as in "0,2,5"
    job           INTEGER NOT NULL,
    speed         REAL NOT NULL,
    low           REAL,
    high          REAL,
    rounds        INTEGER,                  -- paired timings; 0 if predicted from pairs, NULL if imported
    predicted     REAL,                     -- what the pairs predict, if this one was timed to check that
    flags         TEXT NOT NULL,
    PRIMARY KEY (task_id, configuration, job)
) STRICT, WITHOUT ROWID;

-- Raw timings, under the task that took them. Later tasks on the host reuse them.
CREATE TABLE samples (
    task_id    INTEGER NOT NULL REFERENCES tasks,
    at_unix_ms REAL NOT NULL,
    program    TEXT NOT NULL,
    beside     TEXT NOT NULL,               -- a JSON array of programs; empty for a solo timing
    elapsed_ms REAL NOT NULL,
    flags      TEXT NOT NULL
) STRICT;

-- One solver on one task.
CREATE TABLE runs (
    id             INTEGER PRIMARY KEY,
    task_id        INTEGER NOT NULL REFERENCES tasks,
    solver_id      INTEGER NOT NULL REFERENCES solvers,
    status         TEXT NOT NULL,
    speed_model    TEXT NOT NULL,
    cpu_seconds    REAL NOT NULL,
    build_seconds  REAL,
    planned_ms     REAL,                    -- the schedule's makespan; NULL if there is no schedule
    lower_bound_ms REAL,
    replayed_ms    REAL,
    message        TEXT,
    UNIQUE (task_id, solver_id)
) STRICT;

CREATE TABLE planned_jobs (
    run_id   INTEGER NOT NULL REFERENCES runs,
    job      INTEGER NOT NULL,
    core     INTEGER NOT NULL,
    start_ms REAL NOT NULL,
    end_ms   REAL NOT NULL,
    PRIMARY KEY (run_id, job)
) STRICT, WITHOUT ROWID;

-- One real run of a schedule.
CREATE TABLE executions (
    run_id      INTEGER NOT NULL REFERENCES runs,
    repeat      INTEGER NOT NULL,
    measured_ms REAL NOT NULL,
    drift       REAL NOT NULL,              -- the prediction, fixed before the start, was planned_ms times this
    flags       TEXT NOT NULL,
    PRIMARY KEY (run_id, repeat)
) STRICT, WITHOUT ROWID;

CREATE TABLE executed_jobs (
    run_id   INTEGER NOT NULL,
    repeat   INTEGER NOT NULL,
    job      INTEGER NOT NULL,
    core     INTEGER NOT NULL,
    start_ms REAL NOT NULL,
    end_ms   REAL NOT NULL,
    PRIMARY KEY (run_id, repeat, job),
    FOREIGN KEY (run_id, repeat) REFERENCES executions
) STRICT, WITHOUT ROWID;
