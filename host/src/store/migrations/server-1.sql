CREATE TABLE tenants (
    name TEXT PRIMARY KEY
) STRICT;

INSERT INTO tenants (name) VALUES ('default');

-- Resolved paths. No root lies inside another.
CREATE TABLE roots (
    path BLOB PRIMARY KEY,
    tenant TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE
) STRICT;
