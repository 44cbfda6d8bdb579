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

CREATE TABLE tool_modes (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    name       TEXT COLLATE "C" NOT NULL,
    mode       TEXT COLLATE "C" NOT NULL,
    stamp      BYTEA NOT NULL,
    PRIMARY KEY (company_id, name)
);

CREATE TABLE tools (
    company_id      TEXT COLLATE "C" NOT NULL REFERENCES companies,
    server          TEXT COLLATE "C" NOT NULL,
    name            TEXT COLLATE "C" NOT NULL,
    state           TEXT COLLATE "C" NOT NULL,
    first_seen_at   BIGINT NOT NULL,
    changed_at      BIGINT NOT NULL,
    baseline_digest TEXT COLLATE "C" NOT NULL,
    latest_digest   TEXT COLLATE "C" NOT NULL,
    stamp           BYTEA NOT NULL,
    baseline        TEXT COLLATE "C" NOT NULL,
    latest          TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (company_id, name, server)
);
CREATE INDEX tools_alarming ON tools (company_id, changed_at) WHERE changed_at > 0;

CREATE TABLE approvals (
    company_id    TEXT COLLATE "C" NOT NULL REFERENCES companies,
    id            TEXT COLLATE "C" NOT NULL,
    record_index  BIGINT NOT NULL,
    decided_index BIGINT NOT NULL,
    agent_id      TEXT COLLATE "C" NOT NULL,
    fingerprint   BYTEA NOT NULL,
    status        TEXT COLLATE "C" NOT NULL,
    lapses_at     BIGINT NOT NULL,
    kept_until    BIGINT NOT NULL,
    stamp         BYTEA NOT NULL,
    sealed        BYTEA NOT NULL,
    PRIMARY KEY (company_id, id)
);
CREATE INDEX approvals_by_age ON approvals (company_id, record_index);
CREATE INDEX approvals_by_call ON approvals (company_id, fingerprint, record_index);
CREATE INDEX approvals_pending ON approvals (company_id, lapses_at, agent_id) WHERE status = 'pending';
CREATE INDEX approvals_due ON approvals (kept_until);

CREATE TABLE webhooks (
    company_id   TEXT COLLATE "C" NOT NULL REFERENCES companies,
    id           TEXT COLLATE "C" NOT NULL,
    record_index BIGINT NOT NULL,
    next_index   BIGINT NOT NULL,
    holder       TEXT COLLATE "C" NOT NULL,
    not_before   BIGINT NOT NULL,
    delivered_at BIGINT NOT NULL,
    failures     BIGINT NOT NULL,
    failed_at    BIGINT NOT NULL,
    last_error   TEXT COLLATE "C" NOT NULL,
    stamp        BYTEA NOT NULL,
    sealed       BYTEA NOT NULL,
    PRIMARY KEY (company_id, id)
);

ALTER TABLE tokens ADD COLUMN past BIGINT NOT NULL DEFAULT 0;
UPDATE tokens SET past = 1 WHERE ends_at < (extract(epoch FROM now()) - 3600) * 1000
    OR revoked_at BETWEEN 1 AND (extract(epoch FROM now()) - 3600) * 1000;
CREATE INDEX tokens_current ON tokens (company_id, kind, record_index) WHERE past = 0;
CREATE INDEX tokens_current_tree ON tokens (company_id, tree_path) WHERE past = 0 AND tree_path <> '';
CREATE INDEX tokens_current_by_end ON tokens
    ((CASE WHEN revoked_at BETWEEN 1 AND ends_at THEN revoked_at ELSE ends_at END)) WHERE past = 0;

CREATE INDEX records_by_action ON records (company_id, action_type, idx);
CREATE INDEX records_without_sign_ins ON records (company_id, idx) WHERE sign_in = 0;

CREATE TABLE operators (
    company_id   TEXT COLLATE "C" NOT NULL REFERENCES companies,
    name         TEXT COLLATE "C" NOT NULL,
    role         TEXT COLLATE "C" NOT NULL,
    public_key   BYTEA NOT NULL,
    record_index BIGINT NOT NULL,
    added_at     BIGINT NOT NULL,
    revoked_at   BIGINT NOT NULL,
    stamp        BYTEA NOT NULL,
    PRIMARY KEY (company_id, name)
);
CREATE UNIQUE INDEX operators_by_key ON operators (public_key) WHERE revoked_at = 0;

CREATE TABLE secrets (
    company_id TEXT COLLATE "C" NOT NULL,
    name       TEXT COLLATE "C" NOT NULL,
    sealed     BYTEA NOT NULL,
    PRIMARY KEY (company_id, name)
);

CREATE TABLE partners (
    company_id   TEXT COLLATE "C" NOT NULL REFERENCES companies,
    org          TEXT COLLATE "C" NOT NULL,
    public_keys  TEXT COLLATE "C" NOT NULL,
    scopes       TEXT COLLATE "C" NOT NULL,
    record_index BIGINT NOT NULL,
    added_at     BIGINT NOT NULL,
    stamp        BYTEA NOT NULL,
    PRIMARY KEY (company_id, org)
);

ALTER TABLE tokens ADD COLUMN target_org TEXT COLLATE "C" NOT NULL DEFAULT '';

CREATE TABLE witnesses (
    company_id   TEXT COLLATE "C" NOT NULL REFERENCES companies,
    name         TEXT COLLATE "C" NOT NULL,
    url          TEXT COLLATE "C" NOT NULL,
    verifier_key TEXT COLLATE "C" NOT NULL,
    record_index BIGINT NOT NULL,
    added_at     BIGINT NOT NULL,
    note         TEXT COLLATE "C" NOT NULL,
    tree_size    BIGINT NOT NULL,
    cosigned_at  BIGINT NOT NULL,
    failed_at    BIGINT NOT NULL,
    last_error   TEXT COLLATE "C" NOT NULL,
    alarm        TEXT COLLATE "C" NOT NULL,
    stamp        BYTEA NOT NULL,
    PRIMARY KEY (company_id, name)
);

CREATE INDEX records_not_routine ON records (company_id, idx) WHERE tool = '' AND sign_in = 0;

CREATE INDEX tokens_sources ON tokens (company_id, agent_id, ends_at)
    WHERE revoked_at = 0 AND (kind || '' = 'delegation' OR parent_jti = '');
