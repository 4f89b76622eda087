-- Steps of one instance that are done at different times, and on different hosts.

-- The host that solved it. NULL stands for its task's host.
ALTER TABLE runs ADD COLUMN host_id INTEGER REFERENCES hosts;
-- The limit of this try, which in an adaptive campaign may be shorter than the solver's. NULL stands for the solver's.
ALTER TABLE runs ADD COLUMN time_limit_seconds REAL;

-- JSON: the steps that the attempt was to do. NULL stands for all that were missing.
ALTER TABLE attempts ADD COLUMN work TEXT;

-- The one host that it is for, if the spec has `every_host`.
ALTER TABLE instances ADD COLUMN for_host_id INTEGER REFERENCES hosts;

-- The last spec that had it, once it is no longer in the current one.
ALTER TABLE instances ADD COLUMN last_spec_id INTEGER;

-- Where the spec's file was at its latest run, and what it held, so that `coordinator execute` notices an edit.
ALTER TABLE specs ADD COLUMN path TEXT;
ALTER TABLE specs ADD COLUMN file_text TEXT;

-- Whether kernels of many passes ran only a few of them.
ALTER TABLE timings ADD COLUMN is_shortened INTEGER NOT NULL DEFAULT 0;
-- How many, if a job's solo time is scaled up from such timings.
ALTER TABLE jobs ADD COLUMN timed_passes INTEGER;

-- Runs that have given way to a try with a longer limit, or to one on measured speeds in place of modelled ones.
CREATE TABLE replaced_runs (
    instance_id        INTEGER NOT NULL REFERENCES instances,
    solver_id          INTEGER NOT NULL REFERENCES solvers,
    host_id            INTEGER NOT NULL REFERENCES hosts,
    speeds             TEXT NOT NULL,
    time_limit_seconds REAL,
    status             TEXT NOT NULL,
    cpu_seconds        REAL NOT NULL,
    planned_ms         REAL,
    lower_bound_ms     REAL
) STRICT;

-- JSON: each usable core of all memory domains, with its node and its last-level cache. Empty if unknown.
ALTER TABLE hosts ADD COLUMN topology TEXT NOT NULL DEFAULT '[]';
ALTER TABLE hosts ADD COLUMN huge_pages TEXT;

-- JSON: the cores of each memory domain, if the instance spans several. Its speeds hold within each.
ALTER TABLE tasks ADD COLUMN domains TEXT NOT NULL DEFAULT '[]';
