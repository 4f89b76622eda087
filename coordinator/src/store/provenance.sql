-- When results were made, and by which build.

-- NULL if the build did not know it. It ends in "-modified" if the sources had been edited.
ALTER TABLE attempts ADD COLUMN coordinator_commit TEXT;
-- NULL while it runs, and for the attempts of earlier releases.
ALTER TABLE attempts ADD COLUMN ended_at TEXT;

CREATE TRIGGER date_outcome AFTER UPDATE OF outcome ON attempts WHEN (old.outcome IS NULL) <> (new.outcome IS NULL)
BEGIN
    UPDATE attempts SET ended_at = CASE WHEN new.outcome IS NOT NULL THEN datetime('now') END
    WHERE instance_id = new.instance_id AND attempt = new.attempt;
END;

CREATE VIEW provenance AS
-- One row per host and build that has worked on the current spec's instances. NULL means unknown.
SELECT hosts.name AS host, min(attempts.started_at) AS first_at,
       max(coalesce(ended_at, attempts.started_at)) AS last_at,
       specs.version AS coordinator_version, coordinator_commit,
       substr(attempts.version, 1, instr(attempts.version || '+', '+') - 1) AS worker_version,
       CASE WHEN instr(attempts.version, '+highs.')
            THEN substr(attempts.version, instr(attempts.version, '+highs.') + length('+highs.')) END AS highs_version
FROM attempts JOIN instances ON instances.id = instance_id JOIN hosts ON hosts.id = attempts.host_id
     JOIN specs ON specs.id = spec_id
WHERE in_spec
GROUP BY hosts.id, specs.version, coordinator_commit, attempts.version;
