-- +goose Up
-- What the live revocation list and the cascades read, in time that does not grow with what has long expired.
CREATE INDEX tokens_revoked_by_expiry ON tokens (company_id, expires_at) WHERE revoked_at > 0;
CREATE INDEX tokens_unexpired_by_agent ON tokens (company_id, kind, agent_id, expires_at) WHERE revoked_at = 0;
CREATE INDEX tokens_unexpired_by_key ON tokens (kid, expires_at) WHERE revoked_at = 0;

CREATE INDEX grants_by_capability ON grants (company_id, agent_id, capability, record_index);
CREATE INDEX grants_active ON grants (company_id, agent_id, capability, expires_at) WHERE status = 'active';

-- The latest time for which the replay window has dropped a token. A clock before it cannot tell a replay.
CREATE TABLE replay_floors (
    company_id      TEXT PRIMARY KEY REFERENCES companies,
    forgotten_until INTEGER NOT NULL
) STRICT;

-- Attestations that never reached the log, by the API key that sent them. No rule depends on them.
CREATE TABLE refused_attestations (
    company_id TEXT NOT NULL REFERENCES companies,
    api_key_id TEXT NOT NULL,
    total      INTEGER NOT NULL,
    last_at    INTEGER NOT NULL,
    reason     TEXT NOT NULL,
    PRIMARY KEY (company_id, api_key_id)
) STRICT;
