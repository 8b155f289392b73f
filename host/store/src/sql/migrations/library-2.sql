-- Grows with every change of the item. A write that rests on an earlier read names the revision that it saw.
ALTER TABLE items ADD COLUMN revision INTEGER NOT NULL DEFAULT 1;

-- Whose quota an event counts against: its plugin's, or with '' the users', for the events whose size they choose.
ALTER TABLE events ADD COLUMN payer TEXT AS (ifnull(source, iif(type IN ('MediaTagged', 'MediaUntagged'), '', NULL)));

-- The bytes of each payer's events. `event_quotas.rs` adds new ones: a trigger would give each insert a savepoint.
CREATE TABLE event_sizes (
    payer TEXT PRIMARY KEY,
    bytes INTEGER NOT NULL
) STRICT;

INSERT INTO event_sizes SELECT payer, sum(octet_length(payload)) FROM events WHERE payer IS NOT NULL GROUP BY payer;

CREATE TRIGGER count_deleted_event AFTER DELETE ON events WHEN old.payer IS NOT NULL BEGIN
    UPDATE event_sizes SET bytes = bytes - octet_length(old.payload) WHERE payer = old.payer;
END;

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
    revision INTEGER NOT NULL,
    -- JSON: as in `items`, and the ids of its collections.
    edits TEXT NOT NULL,
    collections TEXT NOT NULL
) STRICT;

CREATE INDEX withheld_by_path ON withheld_items (path);
CREATE INDEX withheld_by_fingerprint ON withheld_items (fingerprint, sort_name);

-- Identifies the ffmpeg that the videos without a thumbnail were last offered to.
ALTER TABLE library ADD COLUMN ffmpeg INTEGER;

-- The roots and the mount points beneath them, each with the folder that was there when it last held files.
CREATE TABLE volumes (
    path BLOB PRIMARY KEY,
    device INTEGER NOT NULL,
    inode INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
