-- +goose Up
-- A process of an earlier release that is still running must write nothing more. One of format 3 saves a checkpoint or
-- an audit in each write, and gives neither a format.
ALTER TABLE checkpoints ADD COLUMN format INTEGER NOT NULL DEFAULT 0;
ALTER TABLE audits ADD COLUMN format INTEGER NOT NULL DEFAULT 0;
UPDATE checkpoints SET format = 5;
UPDATE audits SET format = 5;
-- +goose StatementBegin
CREATE TRIGGER checkpoints_format BEFORE INSERT ON checkpoints WHEN NEW.format < 5
BEGIN SELECT RAISE(ABORT, 'a newer vane upgraded this store: restart with that version'); END;
-- +goose StatementEnd
-- +goose StatementBegin
CREATE TRIGGER audits_format BEFORE INSERT ON audits WHEN NEW.format < 5
BEGIN SELECT RAISE(ABORT, 'a newer vane upgraded this store: restart with that version'); END;
-- +goose StatementEnd
-- One of format 4 reads this column before each write. On PostgreSQL it checks the format itself, so the name stays there.
ALTER TABLE home RENAME COLUMN trust_domain TO trust_domain_name;

-- A process of format 3 left these two columns empty in a store of format 4.
UPDATE records SET tool = coalesce(payload ->> 'capability', '-')
    WHERE company_id IN (SELECT id FROM companies) AND action_type IN ('vane.call.allowed', 'vane.call.denied') AND tool = '';
UPDATE grants SET approved_index = approvals.idx FROM (SELECT company_id, idx, payload ->> 'grantId' AS id FROM records
    WHERE company_id IN (SELECT id FROM companies) AND action_type = 'vane.grant.approved') AS approvals
    WHERE grants.company_id = approvals.company_id AND grants.id = approvals.id AND approved_index = 0;

-- The new passport, on a token that a rotation revoked: the old passport, or what had been exchanged for it.
ALTER TABLE tokens ADD COLUMN replaced_by TEXT NOT NULL DEFAULT '';
UPDATE tokens SET replaced_by = fresh.jti FROM tokens AS fresh
    WHERE fresh.rotated_from <> '' AND tokens.company_id = fresh.company_id AND tokens.jti = fresh.rotated_from;

-- What the revocation of a delegation reads, in time that does not grow with what has expired.
CREATE INDEX tokens_unexpired_by_parent ON tokens (company_id, parent_jti, expires_at)
    WHERE revoked_at = 0 AND parent_jti <> '';

-- Finds the tokens that were marked as past while the clock was fast.
CREATE INDEX tokens_past_by_end ON tokens
    ((CASE WHEN revoked_at BETWEEN 1 AND ends_at THEN revoked_at ELSE ends_at END)) WHERE past = 1;

-- The last time that each agent was refused a passport for want of authority. No rule depends on it.
CREATE TABLE refused_sign_ins (
    company_id TEXT NOT NULL REFERENCES companies,
    agent_id   TEXT NOT NULL,
    last_at    INTEGER NOT NULL,
    reason     TEXT NOT NULL,
    PRIMARY KEY (company_id, agent_id)
) STRICT;

-- Counts one kind of refusal for a minute, so that a retry loop leaves few records, whichever processes it goes through.
CREATE TABLE repeated_refusals (
    company_id TEXT NOT NULL REFERENCES companies,
    kind       TEXT NOT NULL,
    since      INTEGER NOT NULL,
    sealed     BLOB NOT NULL,
    PRIMARY KEY (company_id, kind)
) STRICT;

-- Lets the hook that runs after a call find the record that the hook before it made. It is emptied once it has served.
ALTER TABLE call_details ADD COLUMN call_key TEXT NOT NULL DEFAULT '';
CREATE INDEX call_details_by_key ON call_details (company_id, call_key, idx) WHERE call_key <> '';

-- The tools that were called through a hook, which sees no list of tools. No rule depends on it.
CREATE TABLE called_tools (
    company_id    TEXT NOT NULL REFERENCES companies,
    name          TEXT NOT NULL,
    server        TEXT NOT NULL,
    first_seen_at INTEGER NOT NULL,
    PRIMARY KEY (company_id, name, server)
) STRICT;
