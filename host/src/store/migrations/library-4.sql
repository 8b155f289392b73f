-- What is left of items whose folder has become another tenant's: all that no scan could make again. Nothing serves
-- it. A row becomes part of an item again once this library finds the file, at the same path or by its fingerprint.
CREATE TABLE withheld_items (
    id TEXT NOT NULL UNIQUE,
    added INTEGER NOT NULL,
    path BLOB NOT NULL,
    -- The file's name, folded, which tells copies apart.
    sort_name TEXT NOT NULL,
    -- NULL for an empty file, which looks like any other.
    fingerprint BLOB,
    -- JSON: as in `items`, and the ids of its collections.
    edits TEXT NOT NULL,
    collections TEXT NOT NULL
) STRICT;

CREATE INDEX withheld_by_path ON withheld_items (path);
CREATE INDEX withheld_by_fingerprint ON withheld_items (fingerprint, sort_name);
