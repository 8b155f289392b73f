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
