-- +goose Up
-- A stamp is a MAC of its row under the master key, so that an edited row gives no authority.

CREATE TABLE hosts (
    company_id TEXT NOT NULL REFERENCES companies,
    name       TEXT NOT NULL,
    thumbprint TEXT NOT NULL,
    sealed     BLOB,
    created_at INTEGER NOT NULL,
    stamp      BLOB NOT NULL,
    PRIMARY KEY (company_id, name)
) STRICT;

-- The agents that can make calls. sealed is null where only the public half was registered.
CREATE TABLE callers (
    company_id      TEXT NOT NULL,
    agent_id        TEXT NOT NULL,
    host            TEXT NOT NULL,
    host_thumbprint TEXT NOT NULL,
    public_key      BLOB NOT NULL,
    sealed          BLOB,
    stamp           BLOB NOT NULL,
    PRIMARY KEY (company_id, agent_id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents
) STRICT;
CREATE INDEX callers_by_host ON callers (company_id, host, agent_id);

CREATE TABLE capabilities (
    company_id TEXT NOT NULL REFERENCES companies,
    name       TEXT NOT NULL,
    required   TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    stamp      BLOB NOT NULL,
    PRIMARY KEY (company_id, name)
) STRICT;

CREATE TABLE grants (
    company_id   TEXT NOT NULL,
    id           TEXT NOT NULL,
    record_index INTEGER NOT NULL,
    agent_id     TEXT NOT NULL,
    capability   TEXT NOT NULL,
    status       TEXT NOT NULL,
    created_at   INTEGER NOT NULL,
    expires_at   INTEGER NOT NULL,
    reason       TEXT NOT NULL,
    stamp        BLOB NOT NULL,
    limits       TEXT NOT NULL,
    PRIMARY KEY (company_id, id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents,
    FOREIGN KEY (company_id, capability) REFERENCES capabilities
) STRICT;
CREATE INDEX grants_by_age ON grants (company_id, record_index);
CREATE INDEX grants_by_agent ON grants (company_id, agent_id, record_index);
CREATE INDEX grants_by_status ON grants (company_id, status, record_index);

CREATE TABLE spent_tokens (
    company_id TEXT NOT NULL REFERENCES companies,
    digest     BLOB NOT NULL,
    kept_until INTEGER NOT NULL,
    PRIMARY KEY (company_id, digest)
) STRICT, WITHOUT ROWID;
CREATE INDEX spent_tokens_by_age ON spent_tokens (company_id, kept_until);

CREATE TABLE call_stats (
    company_id TEXT PRIMARY KEY REFERENCES companies,
    allowed    INTEGER NOT NULL,
    denied     INTEGER NOT NULL,
    avg_ms     REAL NOT NULL,
    max_ms     REAL NOT NULL
) STRICT;
