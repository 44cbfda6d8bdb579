-- +goose Up
-- Times are Unix milliseconds, and 0 means "never".

PRAGMA application_id = 1986096741; -- "vane"

CREATE TABLE home (
    id           INTEGER PRIMARY KEY CHECK (id = 1),
    trust_domain TEXT NOT NULL,
    key_check    BLOB NOT NULL
) STRICT;

CREATE TABLE companies (
    id         TEXT PRIMARY KEY,
    profile    TEXT NOT NULL,
    created_at INTEGER NOT NULL
) STRICT;

-- There is no public key column: it is derived from the sealed key, so that a row cannot be forged.
CREATE TABLE signing_keys (
    kid          TEXT PRIMARY KEY,
    company_id   TEXT NOT NULL REFERENCES companies,
    generation   INTEGER NOT NULL,
    sealed       BLOB NOT NULL,
    created_at   INTEGER NOT NULL,
    tokens_until INTEGER NOT NULL,
    revoked_at   INTEGER NOT NULL,
    UNIQUE (company_id, generation)
) STRICT;

CREATE TABLE api_keys (
    id           TEXT PRIMARY KEY,
    company_id   TEXT NOT NULL REFERENCES companies,
    record_index INTEGER NOT NULL,
    digest       BLOB NOT NULL,
    label        TEXT NOT NULL,
    created_at   INTEGER NOT NULL,
    revoked_at   INTEGER NOT NULL,
    UNIQUE (company_id, record_index)
) STRICT;

CREATE TABLE agents (
    company_id     TEXT NOT NULL REFERENCES companies,
    id             TEXT NOT NULL,
    registered_at  INTEGER NOT NULL,
    suspended_at   INTEGER NOT NULL,
    reason         TEXT NOT NULL,
    last_action    TEXT NOT NULL,
    last_action_at INTEGER NOT NULL,
    metadata       TEXT NOT NULL,
    PRIMARY KEY (company_id, id)
) STRICT;
CREATE INDEX agents_suspended ON agents (company_id) WHERE suspended_at > 0;

CREATE TABLE tokens (
    company_id       TEXT NOT NULL REFERENCES companies,
    jti              TEXT NOT NULL,
    kind             TEXT NOT NULL,
    record_index     INTEGER NOT NULL,
    agent_id         TEXT NOT NULL,
    subject_agent_id TEXT NOT NULL,
    parent_jti       TEXT NOT NULL,
    rotated_from     TEXT NOT NULL,
    tree_path        TEXT NOT NULL,
    kid              TEXT NOT NULL REFERENCES signing_keys,
    issued_at        INTEGER NOT NULL,
    expires_at       INTEGER NOT NULL,
    ends_at          INTEGER NOT NULL,
    revoked_at       INTEGER NOT NULL,
    unlimited        INTEGER NOT NULL,
    reason           TEXT NOT NULL,
    scopes           TEXT NOT NULL,
    chain            TEXT NOT NULL,
    signature_digest BLOB NOT NULL,
    signed_text      TEXT NOT NULL,
    PRIMARY KEY (company_id, jti)
) STRICT;
CREATE INDEX tokens_by_age ON tokens (company_id, kind, record_index);
CREATE INDEX tokens_by_agent ON tokens (company_id, kind, agent_id, record_index);
CREATE INDEX tokens_by_parent ON tokens (company_id, parent_jti, kind, record_index) WHERE parent_jti <> '';
CREATE INDEX tokens_by_subject ON tokens (company_id, subject_agent_id) WHERE subject_agent_id <> '';
CREATE INDEX tokens_tree ON tokens (company_id, tree_path) WHERE tree_path <> '';
CREATE INDEX tokens_standing ON tokens (company_id, kind, ends_at) WHERE revoked_at = 0;
CREATE INDEX tokens_standing_by_agent ON tokens (company_id, kind, agent_id, ends_at) WHERE revoked_at = 0;
CREATE INDEX tokens_unlimited ON tokens (company_id, ends_at) WHERE revoked_at = 0 AND unlimited = 1;
CREATE INDEX tokens_revoked ON tokens (company_id, kind, revoked_at) WHERE revoked_at > 0;

-- tree_hashes holds the Merkle hashes that the record completed, its leaf first, so that an append is one row.
CREATE TABLE records (
    company_id     TEXT NOT NULL REFERENCES companies,
    idx            INTEGER NOT NULL,
    tree_hashes    BLOB NOT NULL,
    recorded_at    INTEGER NOT NULL,
    agent_id       TEXT NOT NULL,
    action_type    TEXT NOT NULL,
    delegation_jti TEXT NOT NULL,
    hash           TEXT NOT NULL,
    signature      TEXT NOT NULL,
    kid            TEXT NOT NULL,
    delegation     TEXT NOT NULL,
    payload        TEXT NOT NULL,
    PRIMARY KEY (company_id, idx)
) STRICT;
CREATE INDEX records_by_time ON records (company_id, recorded_at, idx);
CREATE INDEX records_by_agent ON records (company_id, agent_id, idx);
CREATE INDEX records_by_delegation ON records (company_id, delegation_jti, idx) WHERE delegation_jti <> '';

CREATE TABLE checkpoints (
    company_id TEXT PRIMARY KEY REFERENCES companies,
    tree_size  INTEGER NOT NULL,
    root_hash  TEXT NOT NULL,
    signed_at  INTEGER NOT NULL,
    signature  TEXT NOT NULL
) STRICT;

CREATE TABLE audits (
    company_id TEXT PRIMARY KEY REFERENCES companies,
    audited_at INTEGER NOT NULL,
    outcome    TEXT NOT NULL
) STRICT;
