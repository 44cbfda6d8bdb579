-- +goose Up
-- The same tables as in the SQLite migration of this number, which explains them. Text sorts by byte in both.

-- Each company's writer finishes first, so that none can deadlock with this or commit after the repairs.
SELECT pg_advisory_xact_lock(hashtextextended('vane/' || current_schema() || '/' || id, 0)) FROM companies;

ALTER TABLE checkpoints ADD COLUMN format BIGINT NOT NULL DEFAULT 5
    CONSTRAINT "a newer vane upgraded this store: restart with that version" CHECK (format >= 5);
ALTER TABLE audits ADD COLUMN format BIGINT NOT NULL DEFAULT 5
    CONSTRAINT "a newer vane upgraded this store: restart with that version" CHECK (format >= 5);
ALTER TABLE checkpoints ALTER COLUMN format SET DEFAULT 0;
ALTER TABLE audits ALTER COLUMN format SET DEFAULT 0;

UPDATE records SET tool = coalesce(payload::json ->> 'capability', '-')
    WHERE action_type IN ('vane.call.allowed', 'vane.call.denied') AND tool = '';
UPDATE grants SET approved_index = approvals.idx FROM (SELECT company_id, idx, payload::json ->> 'grantId' AS id FROM records
    WHERE action_type = 'vane.grant.approved') AS approvals
    WHERE grants.company_id = approvals.company_id AND grants.id = approvals.id AND approved_index = 0;

ALTER TABLE tokens ADD COLUMN replaced_by TEXT COLLATE "C" NOT NULL DEFAULT '';
UPDATE tokens SET replaced_by = fresh.jti FROM tokens AS fresh
    WHERE fresh.rotated_from <> '' AND tokens.company_id = fresh.company_id AND tokens.jti = fresh.rotated_from;

CREATE INDEX tokens_unexpired_by_parent ON tokens (company_id, parent_jti, expires_at)
    WHERE revoked_at = 0 AND parent_jti <> '';

CREATE INDEX tokens_past_by_end ON tokens
    ((CASE WHEN revoked_at BETWEEN 1 AND ends_at THEN revoked_at ELSE ends_at END)) WHERE past = 1;

CREATE TABLE refused_sign_ins (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    agent_id   TEXT COLLATE "C" NOT NULL,
    last_at    BIGINT NOT NULL,
    reason     TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (company_id, agent_id)
);

CREATE TABLE repeated_refusals (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    kind       TEXT COLLATE "C" NOT NULL,
    since      BIGINT NOT NULL,
    sealed     BYTEA NOT NULL,
    PRIMARY KEY (company_id, kind)
);

ALTER TABLE call_details ADD COLUMN call_key TEXT COLLATE "C" NOT NULL DEFAULT '';
CREATE INDEX call_details_by_key ON call_details (company_id, call_key, idx) WHERE call_key <> '';

CREATE TABLE called_tools (
    company_id    TEXT COLLATE "C" NOT NULL REFERENCES companies,
    name          TEXT COLLATE "C" NOT NULL,
    server        TEXT COLLATE "C" NOT NULL,
    first_seen_at BIGINT NOT NULL,
    PRIMARY KEY (company_id, name, server)
);
