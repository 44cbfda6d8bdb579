-- +goose Up
-- The same tables as in the SQLite migration of this number, which explains them. Text sorts by byte in both.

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
