-- +goose Up
-- The same tables as in the SQLite migration of this number, which explains them. Text sorts by byte in both.

CREATE TABLE hosts (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    name       TEXT COLLATE "C" NOT NULL,
    thumbprint TEXT COLLATE "C" NOT NULL,
    sealed     BYTEA,
    created_at BIGINT NOT NULL,
    stamp      BYTEA NOT NULL,
    PRIMARY KEY (company_id, name)
);

CREATE TABLE callers (
    company_id      TEXT COLLATE "C" NOT NULL,
    agent_id        TEXT COLLATE "C" NOT NULL,
    host            TEXT COLLATE "C" NOT NULL,
    host_thumbprint TEXT COLLATE "C" NOT NULL,
    public_key      BYTEA NOT NULL,
    sealed          BYTEA,
    stamp           BYTEA NOT NULL,
    PRIMARY KEY (company_id, agent_id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents
);
CREATE INDEX callers_by_host ON callers (company_id, host, agent_id);

CREATE TABLE capabilities (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    name       TEXT COLLATE "C" NOT NULL,
    required   TEXT COLLATE "C" NOT NULL,
    created_at BIGINT NOT NULL,
    stamp      BYTEA NOT NULL,
    PRIMARY KEY (company_id, name)
);

CREATE TABLE grants (
    company_id   TEXT COLLATE "C" NOT NULL,
    id           TEXT COLLATE "C" NOT NULL,
    record_index BIGINT NOT NULL,
    agent_id     TEXT COLLATE "C" NOT NULL,
    capability   TEXT COLLATE "C" NOT NULL,
    status       TEXT COLLATE "C" NOT NULL,
    created_at   BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL,
    reason       TEXT COLLATE "C" NOT NULL,
    stamp        BYTEA NOT NULL,
    limits       TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (company_id, id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents,
    FOREIGN KEY (company_id, capability) REFERENCES capabilities
);
CREATE INDEX grants_by_age ON grants (company_id, record_index);
CREATE INDEX grants_by_agent ON grants (company_id, agent_id, record_index);
CREATE INDEX grants_by_status ON grants (company_id, status, record_index);

CREATE TABLE spent_tokens (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    digest     BYTEA NOT NULL,
    kept_until BIGINT NOT NULL,
    PRIMARY KEY (company_id, digest)
);
CREATE INDEX spent_tokens_by_age ON spent_tokens (company_id, kept_until);

CREATE TABLE call_stats (
    company_id TEXT COLLATE "C" PRIMARY KEY REFERENCES companies,
    allowed    BIGINT NOT NULL,
    denied     BIGINT NOT NULL,
    avg_ms     DOUBLE PRECISION NOT NULL,
    max_ms     DOUBLE PRECISION NOT NULL
);
