-- +goose Up
-- Empty for a full key, or "guard". The key's digest covers it.
ALTER TABLE api_keys ADD COLUMN role TEXT NOT NULL DEFAULT '';

-- The digest covers the agent, so a row cannot be moved to another.
CREATE TABLE agent_secrets (
    company_id   TEXT NOT NULL,
    agent_id     TEXT NOT NULL,
    id           TEXT NOT NULL UNIQUE,
    record_index INTEGER NOT NULL,
    digest       BLOB NOT NULL,
    PRIMARY KEY (company_id, agent_id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents
) STRICT;

-- The passport for which a delegation was exchanged, and with which it falls.
ALTER TABLE tokens ADD COLUMN source_jti TEXT NOT NULL DEFAULT '';
CREATE INDEX tokens_by_source ON tokens (company_id, source_jti) WHERE source_jti <> '';
CREATE INDEX tokens_long_lived ON tokens (company_id, ends_at, issued_at)
    WHERE revoked_at = 0 AND kind || '' = 'delegation' AND expires_at - issued_at > 3600000;

-- Both repeat what the payload says, for lists to find. tool is set on every call and on nothing else.
ALTER TABLE records ADD COLUMN tool TEXT NOT NULL DEFAULT '';
ALTER TABLE records ADD COLUMN sign_in INTEGER NOT NULL DEFAULT 0;
UPDATE records SET tool = coalesce(payload ->> 'capability', '-')
    WHERE action_type IN ('vane.call.allowed', 'vane.call.denied');
CREATE INDEX records_calls ON records (company_id, idx) WHERE tool <> '';
CREATE INDEX records_by_tool ON records (company_id, tool, idx) WHERE tool <> '';
CREATE INDEX records_denied ON records (company_id, idx) WHERE action_type IN ('vane.call.denied', 'vane.tool.denied');

-- The record of the approval of a grant that was made pending.
ALTER TABLE grants ADD COLUMN approved_index INTEGER NOT NULL DEFAULT 0;
UPDATE grants SET approved_index = approvals.idx FROM (SELECT company_id, idx, payload ->> 'grantId' AS id FROM records
    WHERE action_type = 'vane.grant.approved') AS approvals
    WHERE grants.company_id = approvals.company_id AND grants.id = approvals.id;

-- What is known of a call beside its record, until kept_until. sealed holds the arguments and their salt.
CREATE TABLE call_details (
    company_id TEXT NOT NULL REFERENCES companies,
    idx        INTEGER NOT NULL,
    kept_until INTEGER NOT NULL,
    outcome    TEXT NOT NULL,
    micros     INTEGER NOT NULL,
    sealed     BLOB NOT NULL,
    PRIMARY KEY (company_id, idx)
) STRICT;
CREATE INDEX call_details_by_age ON call_details (kept_until);

-- Calls by the minute, for the last day. Minute -1 counts the strangers of all time.
CREATE TABLE call_counts (
    company_id TEXT NOT NULL REFERENCES companies,
    minute     INTEGER NOT NULL,
    allowed    INTEGER NOT NULL,
    denied     INTEGER NOT NULL,
    strangers  INTEGER NOT NULL,
    PRIMARY KEY (company_id, minute)
) STRICT, WITHOUT ROWID;

-- A number that grows with each change that could turn a yes into a no.
CREATE TABLE epochs (
    company_id TEXT PRIMARY KEY REFERENCES companies,
    epoch      INTEGER NOT NULL
) STRICT;
