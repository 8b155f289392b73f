CREATE TABLE items (
    -- Never reused, so that a scan can tell the items that it added from those before it.
    row INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    -- Seconds since 1970, as are other times without a unit.
    added INTEGER NOT NULL DEFAULT (unixepoch()),

    -- The file, as it was when last read.
    path BLOB NOT NULL,
    root_length INTEGER NOT NULL,
    size INTEGER NOT NULL,
    modified_ns INTEGER NOT NULL,
    -- 0 from when a scan finds the file at a new path until it has read it there.
    changed_ns INTEGER NOT NULL,
    inode INTEGER NOT NULL,
    fingerprint BLOB,
    -- 0 while the file is there, else the item's own row: many missing items may share a path, but one present.
    missing INTEGER NOT NULL DEFAULT 0,
    -- What a scan still owes the item: 1 its thumbnail, 2 everything.
    pending INTEGER NOT NULL,

    -- JSON. The one thing here that no scan can make again.
    edits TEXT NOT NULL DEFAULT '{}',

    -- The merge of contributions and edits.
    status TEXT NOT NULL,
    media_type TEXT NOT NULL,
    mime_type TEXT NOT NULL,
    category TEXT NOT NULL,
    has_thumbnail INTEGER NOT NULL,
    -- Parts of the metadata again, to sort and count by. Text is folded.
    sort_name TEXT NOT NULL,
    sort_title TEXT,
    sort_artist TEXT,
    year INTEGER,
    taken_at TEXT,
    duration_secs REAL,
    -- JSON, without the text.
    metadata TEXT NOT NULL,
    -- JSON, or NULL when there are none.
    problems TEXT,
    -- A hash of the item's row in the search table.
    indexed INTEGER NOT NULL,

    -- Its share of the tallies. The caps keep absurd values from overflowing the sums.
    tally TEXT AS (json_array(category, media_type, iif(missing, 'missing', status), year, problems IS NOT NULL)),
    tally_bytes INTEGER AS (min(size, 1 << 46)),
    tally_millis INTEGER AS (CAST(round(1000 * min(ifnull(duration_secs, 0), 1e9)) AS INTEGER)),

    UNIQUE (path, missing)
) STRICT;

CREATE INDEX items_by_fingerprint ON items (fingerprint, inode);
CREATE INDEX missing_items ON items (fingerprint) WHERE missing != 0;
CREATE INDEX pending_items ON items (path, pending, missing) WHERE pending != 0;
CREATE INDEX troubled_items ON items (path, missing) WHERE problems IS NOT NULL;
-- The orders that people browse in. With the commonest filters inside, a deep page skips without reading items.
CREATE INDEX items_by_time ON items (modified_ns, row, category, media_type, year);
CREATE INDEX items_by_taken_at ON items (taken_at, row, category);
CREATE INDEX items_by_name ON items (sort_name, row, category);
CREATE INDEX items_by_size ON items (size, row, category);

-- Running sums over the items, so that statistics need not read them. `statistics.rs` adds a new item: a trigger would
-- give each insert a savepoint, at which FTS5 writes out its buffer.
CREATE TABLE tallies (
    tally TEXT PRIMARY KEY,
    items INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    millis INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TRIGGER tally_changed_item AFTER UPDATE OF category, media_type, missing, status, year, problems, size, duration_secs ON items
WHEN (old.tally, old.tally_bytes, old.tally_millis) != (new.tally, new.tally_bytes, new.tally_millis) BEGIN
    INSERT INTO tallies
    VALUES (old.tally, -1, -old.tally_bytes, -old.tally_millis), (new.tally, 1, new.tally_bytes, new.tally_millis)
    ON CONFLICT DO UPDATE SET items = items + excluded.items, bytes = bytes + excluded.bytes, millis = millis + excluded.millis;
END;

CREATE TRIGGER tally_deleted_item AFTER DELETE ON items BEGIN
    UPDATE tallies SET items = items - 1, bytes = bytes - old.tally_bytes, millis = millis - old.tally_millis
    WHERE tally = old.tally;
END;

CREATE TABLE contributions (
    item INTEGER NOT NULL REFERENCES items ON DELETE CASCADE,
    position INTEGER NOT NULL,
    stage TEXT NOT NULL,
    plugin TEXT NOT NULL,
    digest TEXT NOT NULL,
    input INTEGER NOT NULL,
    -- Both JSON.
    finding TEXT NOT NULL,
    problems TEXT NOT NULL,
    PRIMARY KEY (item, position)
) STRICT;

-- Each item's tags again, to filter and count by.
CREATE TABLE tags (
    item INTEGER NOT NULL REFERENCES items ON DELETE CASCADE,
    folded TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (item, folded)
) STRICT, WITHOUT ROWID;

CREATE INDEX items_by_tag ON tags (folded, name);

CREATE TABLE thumbnails (
    item INTEGER PRIMARY KEY REFERENCES items ON DELETE CASCADE,
    format TEXT NOT NULL,
    bytes BLOB NOT NULL
) STRICT;

-- The host cuts text into folded words itself; the ascii tokenizer only splits them at the spaces.
CREATE VIRTUAL TABLE search USING fts5 (
    title, artist, album, genre, tags, name, folder, details, text, marks,
    content = '', contentless_delete = 1, tokenize = 'ascii'
);

-- One row.
CREATE TABLE library (
    -- The plugins and settings under which the items that are not pending were read.
    recipe TEXT NOT NULL,
    uploaded_bytes INTEGER NOT NULL
) STRICT;

INSERT INTO library (recipe, uploaded_bytes) VALUES ('', 0);

CREATE TABLE collections (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    folded TEXT NOT NULL UNIQUE,
    description TEXT NOT NULL
) STRICT;

CREATE TABLE members (
    collection TEXT NOT NULL REFERENCES collections ON DELETE CASCADE,
    item INTEGER NOT NULL REFERENCES items ON DELETE CASCADE,
    UNIQUE (collection, item)
) STRICT;

CREATE INDEX memberships ON members (item);

-- The tenant's own choices for each plugin, as JSON.
CREATE TABLE choices (
    plugin TEXT PRIMARY KEY,
    choice TEXT NOT NULL
) STRICT;

CREATE TABLE jobs (
    row INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    trigger TEXT NOT NULL,
    created INTEGER NOT NULL DEFAULT (unixepoch()),
    finished INTEGER,
    error TEXT,
    -- PLUGIN/ID, for a task's run.
    task TEXT,
    -- All JSON.
    request TEXT NOT NULL,
    report TEXT,
    result TEXT
) STRICT;

CREATE INDEX jobs_by_task ON jobs (task);

-- Only the oldest are ever deleted, so ids are never used again.
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL DEFAULT (unixepoch()),
    type TEXT NOT NULL,
    -- JSON.
    payload TEXT NOT NULL,
    -- The plugin that emitted or caused it; and if that answered an event, the chain's first and how far down this is.
    source TEXT,
    root INTEGER,
    depth INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE INDEX emitted_events ON events (source) WHERE source IS NOT NULL;
CREATE INDEX events_by_root ON events (root) WHERE root IS NOT NULL;

CREATE TABLE subscriptions (
    plugin TEXT NOT NULL,
    channel TEXT NOT NULL,
    -- The last event that it has had.
    cursor INTEGER NOT NULL,
    -- For an index: the build that fills it, and the row up to which items are still to be sent.
    digest TEXT NOT NULL,
    last_item INTEGER NOT NULL,
    PRIMARY KEY (plugin, channel)
) STRICT;

CREATE TABLE set_aside (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    plugin TEXT NOT NULL,
    channel TEXT NOT NULL,
    time INTEGER NOT NULL DEFAULT (unixepoch()),
    error TEXT NOT NULL,
    retry INTEGER NOT NULL DEFAULT 0,
    -- Both JSON.
    event TEXT NOT NULL,
    chain TEXT NOT NULL
) STRICT;

CREATE INDEX set_aside_by_plugin ON set_aside (plugin);
CREATE INDEX retries ON set_aside (plugin, channel) WHERE retry;

CREATE TABLE schedules (
    plugin TEXT NOT NULL,
    task TEXT NOT NULL,
    -- JSON.
    schedule TEXT NOT NULL,
    PRIMARY KEY (plugin, task)
) STRICT;

CREATE TABLE plugin_store (
    plugin TEXT NOT NULL,
    key TEXT NOT NULL,
    -- JSON.
    value TEXT NOT NULL,
    PRIMARY KEY (plugin, key)
) STRICT, WITHOUT ROWID;

CREATE TABLE plugin_store_sizes (
    plugin TEXT PRIMARY KEY,
    bytes INTEGER NOT NULL
) STRICT;

-- Each plugin's counts, its last crash and its tripped breaker, as JSON.
CREATE TABLE plugin_figures (
    plugin TEXT PRIMARY KEY,
    figures TEXT NOT NULL
) STRICT;

CREATE TABLE plugin_log (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    plugin TEXT NOT NULL,
    -- RFC 3339.
    time TEXT NOT NULL,
    level TEXT NOT NULL,
    function TEXT NOT NULL,
    message TEXT NOT NULL
) STRICT;

CREATE INDEX log_by_plugin ON plugin_log (plugin);

CREATE TABLE crashes (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    plugin TEXT NOT NULL,
    -- JSON.
    report TEXT NOT NULL
) STRICT;

CREATE TABLE plans (
    row INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    created INTEGER NOT NULL DEFAULT (unixepoch()),
    method TEXT NOT NULL,
    folder BLOB NOT NULL,
    destination BLOB NOT NULL,
    min_confidence REAL NOT NULL,
    -- JSON: the roots that were disks of their own.
    mounts TEXT NOT NULL,
    state TEXT NOT NULL,
    -- The job that worked on it last.
    job TEXT NOT NULL,
    -- Counts up each time that a plan is applied.
    applied INTEGER
) STRICT;

-- A plan's files, and the journal of their moves.
CREATE TABLE moves (
    plan INTEGER NOT NULL REFERENCES plans ON DELETE CASCADE,
    -- From 0, without gaps.
    position INTEGER NOT NULL,
    -- The position of the file that it travels with, or its own.
    leader INTEGER NOT NULL,
    item TEXT,
    source BLOB NOT NULL,
    destination BLOB,
    confidence REAL,
    state TEXT NOT NULL,
    reason TEXT,
    conflict TEXT,
    -- The file as it was when planned, or when it last set out.
    size INTEGER NOT NULL,
    modified_ns INTEGER NOT NULL,
    changed_ns INTEGER NOT NULL,
    inode INTEGER NOT NULL,
    fingerprint BLOB,
    -- Where it is going, from before the disk is touched until the outcome is stored.
    bound_for BLOB,
    PRIMARY KEY (plan, position)
) STRICT, WITHOUT ROWID;

CREATE INDEX moves_under_way ON moves (plan) WHERE bound_for IS NOT NULL;

CREATE TABLE made_folders (
    plan INTEGER NOT NULL REFERENCES plans ON DELETE CASCADE,
    path BLOB NOT NULL,
    PRIMARY KEY (plan, path)
) STRICT, WITHOUT ROWID;

-- Only of files that share their fingerprint with another.
CREATE TABLE hashes (
    item INTEGER PRIMARY KEY REFERENCES items ON DELETE CASCADE,
    hash BLOB NOT NULL,
    -- The file, as it was when hashed.
    fingerprint BLOB NOT NULL,
    changed_ns INTEGER NOT NULL,
    -- DEVICE:INODE, which hard links share.
    file TEXT NOT NULL
) STRICT;

CREATE INDEX hashes_by_hash ON hashes (hash);
