-- +goose Up
-- The same tables as in the SQLite migration of this number, which explains them. Text sorts by byte in both.

CREATE INDEX tokens_revoked_by_expiry ON tokens (company_id, expires_at) WHERE revoked_at > 0;
CREATE INDEX tokens_unexpired_by_agent ON tokens (company_id, kind, agent_id, expires_at) WHERE revoked_at = 0;
CREATE INDEX tokens_unexpired_by_key ON tokens (kid, expires_at) WHERE revoked_at = 0;

CREATE INDEX grants_by_capability ON grants (company_id, agent_id, capability, record_index);
CREATE INDEX grants_active ON grants (company_id, agent_id, capability, expires_at) WHERE status = 'active';
CREATE TABLE replay_floors (
    company_id      TEXT COLLATE "C" PRIMARY KEY REFERENCES companies,
    forgotten_until BIGINT NOT NULL
);

CREATE TABLE refused_attestations (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    api_key_id TEXT COLLATE "C" NOT NULL,
    total      BIGINT NOT NULL,
    last_at    BIGINT NOT NULL,
    reason     TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (company_id, api_key_id)
);
