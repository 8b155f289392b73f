-- Times are seconds since 1970.
CREATE TABLE tenants (
    name TEXT PRIMARY KEY,
    -- JSON: the quotas that differ from the configuration's.
    quotas TEXT NOT NULL DEFAULT '{}',
    created INTEGER NOT NULL DEFAULT (unixepoch())
) STRICT;

INSERT INTO tenants (name) VALUES ('default');

-- Resolved paths. Those of different tenants never overlap.
CREATE TABLE roots (
    path BLOB PRIMARY KEY,
    tenant TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE
) STRICT;

CREATE TABLE tokens (
    id TEXT NOT NULL UNIQUE,
    -- BLAKE3 of the secret, which is 256 random bits and so needs no salt.
    hash BLOB NOT NULL UNIQUE,
    tenant TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    role TEXT NOT NULL,
    label TEXT NOT NULL,
    created INTEGER NOT NULL,
    expires INTEGER,
    -- Who got it by signing in, and the plugin that vouched for a user who is not local.
    username TEXT,
    provider TEXT,
    -- Set for a browser's session, which ends with the token that it was made from.
    session INTEGER NOT NULL,
    parent TEXT REFERENCES tokens (id) ON DELETE CASCADE
) STRICT;

CREATE INDEX tokens_by_parent ON tokens (parent);

-- How each user wants the pages to look. The actor is as in the audit log.
CREATE TABLE looks (
    tenant TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    actor TEXT NOT NULL,
    -- JSON.
    look TEXT NOT NULL,
    PRIMARY KEY (tenant, actor)
) STRICT;

-- It outlives the tenants that it speaks of.
CREATE TABLE audit (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL DEFAULT (unixepoch()),
    actor TEXT NOT NULL,
    tenant TEXT NOT NULL,
    -- Set when the tenant is deleted, so that a later one of its name does not see the entry.
    orphaned INTEGER NOT NULL DEFAULT 0,
    action TEXT NOT NULL,
    -- JSON.
    detail TEXT NOT NULL
) STRICT;

CREATE INDEX audit_by_tenant ON audit (tenant, orphaned);

CREATE TABLE users (
    tenant TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    name TEXT NOT NULL,
    folded TEXT NOT NULL,
    role TEXT NOT NULL,
    -- A PHC string.
    password TEXT NOT NULL,
    created INTEGER NOT NULL,
    PRIMARY KEY (tenant, folded)
) STRICT;
