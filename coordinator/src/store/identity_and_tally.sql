-- A lasting identity for hosts, and a count by which lost results are noticed.

-- A digest of the machine and of what bears on its speed. NULL until a worker that tells its machine has joined.
ALTER TABLE hosts ADD COLUMN identity TEXT;
CREATE UNIQUE INDEX hosts_by_identity ON hosts (identity);

-- One row, which counts results: measurements, solver runs and executions. `results.db-acknowledged` repeats `stored`.
CREATE TABLE tally (
    stored  INTEGER NOT NULL,               -- ever
    removed INTEGER NOT NULL                -- of those, the failed runs that were to be tried again
) STRICT;
INSERT INTO tally
VALUES ((SELECT count(*) FROM tasks) + (SELECT count(*) FROM runs) + (SELECT count(*) FROM executions), 0);

CREATE TRIGGER count_task AFTER INSERT ON tasks BEGIN UPDATE tally SET stored = stored + 1; END;
CREATE TRIGGER count_run AFTER INSERT ON runs BEGIN UPDATE tally SET stored = stored + 1; END;
CREATE TRIGGER count_execution AFTER INSERT ON executions BEGIN UPDATE tally SET stored = stored + 1; END;
CREATE TRIGGER count_removed_run AFTER DELETE ON runs BEGIN UPDATE tally SET removed = removed + 1; END;
