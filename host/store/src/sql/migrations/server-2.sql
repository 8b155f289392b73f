-- Who made a token, as the audit log names actors, and that maker's own tenant: an admin of `default` makes tokens for
-- others, which may have a user of the same name. A token that a token made, and its sessions, have that one's maker.
ALTER TABLE tokens ADD COLUMN created_by TEXT;
ALTER TABLE tokens ADD COLUMN creator_tenant TEXT;

CREATE INDEX tokens_by_tenant ON tokens (tenant);

-- The bytes of all entries with this tenant and action, up to and with this one. The oldest give way past a quota.
-- Those of 0.1.0 have none, and stay.
ALTER TABLE audit ADD COLUMN running_bytes INTEGER;

CREATE INDEX audit_by_running_bytes ON audit (tenant, action, orphaned, running_bytes) WHERE running_bytes IS NOT NULL;

-- The rest finds the makers of the tokens that exist. The audit log still knows the revoked links of a chain.
CREATE TABLE creations AS
SELECT id AS entry, detail ->> 'id' AS token, actor, tenant FROM audit WHERE action = 'CreateToken';

CREATE INDEX creations_by_token ON creations (token);
CREATE INDEX creations_by_actor ON creations (actor);

CREATE TABLE sign_ins AS
SELECT id AS entry, actor, tenant, detail ->> 'role' AS role FROM audit WHERE action = 'SignIn';

CREATE INDEX sign_ins_by_actor ON sign_ins (actor, entry);

WITH RECURSIVE makers (token, actor, tenant) AS (
    -- Of the users of this name who could act on the tenant, the maker is the one who had signed in last.
    SELECT token, actor, ifnull((
        SELECT sign_ins.tenant FROM sign_ins
        WHERE sign_ins.actor = first.actor AND sign_ins.entry < first.entry
            AND (role = 'admin' OR (role = 'owner' AND sign_ins.tenant = first.tenant))
        ORDER BY sign_ins.entry DESC LIMIT 1
    ), iif(actor = 'local', 'default', tenant))
    FROM creations AS first
    WHERE NOT EXISTS (SELECT 1 FROM creations WHERE creations.token = first.actor)
    UNION
    SELECT creations.token, makers.actor, makers.tenant FROM makers JOIN creations ON creations.actor = makers.token
)
UPDATE tokens SET created_by = makers.actor, creator_tenant = makers.tenant FROM makers WHERE makers.token = tokens.id;

UPDATE tokens SET created_by = parents.created_by, creator_tenant = parents.creator_tenant
FROM tokens AS parents WHERE parents.id = tokens.parent;

DROP TABLE creations;
DROP TABLE sign_ins;
