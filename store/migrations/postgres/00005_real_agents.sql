-- +goose Up
-- The same tables as in the SQLite migration of this number, which explains them. Text sorts by byte in both.

ALTER TABLE api_keys ADD COLUMN role TEXT COLLATE "C" NOT NULL DEFAULT '';
CREATE TABLE agent_secrets (
    company_id   TEXT COLLATE "C" NOT NULL,
    agent_id     TEXT COLLATE "C" NOT NULL,
    id           TEXT COLLATE "C" NOT NULL UNIQUE,
    record_index BIGINT NOT NULL,
    digest       BYTEA NOT NULL,
    PRIMARY KEY (company_id, agent_id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents
);
ALTER TABLE tokens ADD COLUMN source_jti TEXT COLLATE "C" NOT NULL DEFAULT '';
CREATE INDEX tokens_by_source ON tokens (company_id, source_jti) WHERE source_jti <> '';
CREATE INDEX tokens_long_lived ON tokens (company_id, ends_at, issued_at)
    WHERE revoked_at = 0 AND kind || '' = 'delegation' AND expires_at - issued_at > 3600000;
ALTER TABLE records ADD COLUMN tool TEXT COLLATE "C" NOT NULL DEFAULT '';
ALTER TABLE records ADD COLUMN sign_in BIGINT NOT NULL DEFAULT 0;
UPDATE records SET tool = coalesce(payload::json ->> 'capability', '-')
    WHERE action_type IN ('vane.call.allowed', 'vane.call.denied');
CREATE INDEX records_calls ON records (company_id, idx) WHERE tool <> '';
CREATE INDEX records_by_tool ON records (company_id, tool, idx) WHERE tool <> '';
CREATE INDEX records_denied ON records (company_id, idx) WHERE action_type IN ('vane.call.denied', 'vane.tool.denied');

ALTER TABLE grants ADD COLUMN approved_index BIGINT NOT NULL DEFAULT 0;
UPDATE grants SET approved_index = approvals.idx FROM (SELECT company_id, idx, payload::json ->> 'grantId' AS id FROM records
    WHERE action_type = 'vane.grant.approved') AS approvals
    WHERE grants.company_id = approvals.company_id AND grants.id = approvals.id;

CREATE TABLE call_details (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    idx        BIGINT NOT NULL,
    kept_until BIGINT NOT NULL,
    outcome    TEXT COLLATE "C" NOT NULL,
    micros     BIGINT NOT NULL,
    sealed     BYTEA NOT NULL,
    PRIMARY KEY (company_id, idx)
);
CREATE INDEX call_details_by_age ON call_details (kept_until);

CREATE TABLE call_counts (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    minute     BIGINT NOT NULL,
    allowed    BIGINT NOT NULL,
    denied     BIGINT NOT NULL,
    strangers  BIGINT NOT NULL,
    PRIMARY KEY (company_id, minute)
);

CREATE TABLE epochs (
    company_id TEXT COLLATE "C" PRIMARY KEY REFERENCES companies,
    epoch      BIGINT NOT NULL
);
