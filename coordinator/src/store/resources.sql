-- The threads and memory of imported jobs. All three are NULL for an instance that has none.
-- Their names are not in any other table, so that joins with unqualified columns keep working.

ALTER TABLE jobs ADD COLUMN needed_threads INTEGER;
ALTER TABLE jobs ADD COLUMN needed_memory_bytes INTEGER;
-- What the running jobs share. NULL if there is no limit.
ALTER TABLE tasks ADD COLUMN total_memory_bytes INTEGER;
