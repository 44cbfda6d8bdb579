-- +goose Up
-- The same tables as in the SQLite migration of this number, which explains them. Text sorts by byte in both.

CREATE TABLE home (
    id           BIGINT PRIMARY KEY CHECK (id = 1),
    trust_domain TEXT COLLATE "C" NOT NULL,
    key_check    BYTEA NOT NULL
);

CREATE TABLE companies (
    id         TEXT COLLATE "C" PRIMARY KEY,
    profile    TEXT COLLATE "C" NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE signing_keys (
    kid          TEXT COLLATE "C" PRIMARY KEY,
    company_id   TEXT COLLATE "C" NOT NULL REFERENCES companies,
    generation   BIGINT NOT NULL,
    sealed       BYTEA NOT NULL,
    created_at   BIGINT NOT NULL,
    tokens_until BIGINT NOT NULL,
    revoked_at   BIGINT NOT NULL,
    UNIQUE (company_id, generation)
);

CREATE TABLE api_keys (
    id           TEXT COLLATE "C" PRIMARY KEY,
    company_id   TEXT COLLATE "C" NOT NULL REFERENCES companies,
    record_index BIGINT NOT NULL,
    digest       BYTEA NOT NULL,
    label        TEXT COLLATE "C" NOT NULL,
    created_at   BIGINT NOT NULL,
    revoked_at   BIGINT NOT NULL,
    UNIQUE (company_id, record_index)
);

CREATE TABLE agents (
    company_id     TEXT COLLATE "C" NOT NULL REFERENCES companies,
    id             TEXT COLLATE "C" NOT NULL,
    registered_at  BIGINT NOT NULL,
    suspended_at   BIGINT NOT NULL,
    reason         TEXT COLLATE "C" NOT NULL,
    last_action    TEXT COLLATE "C" NOT NULL,
    last_action_at BIGINT NOT NULL,
    metadata       TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (company_id, id)
);
CREATE INDEX agents_suspended ON agents (company_id) WHERE suspended_at > 0;

CREATE TABLE tokens (
    company_id       TEXT COLLATE "C" NOT NULL REFERENCES companies,
    jti              TEXT COLLATE "C" NOT NULL,
    kind             TEXT COLLATE "C" NOT NULL,
    record_index     BIGINT NOT NULL,
    agent_id         TEXT COLLATE "C" NOT NULL,
    subject_agent_id TEXT COLLATE "C" NOT NULL,
    parent_jti       TEXT COLLATE "C" NOT NULL,
    rotated_from     TEXT COLLATE "C" NOT NULL,
    tree_path        TEXT COLLATE "C" NOT NULL,
    kid              TEXT COLLATE "C" NOT NULL REFERENCES signing_keys,
    issued_at        BIGINT NOT NULL,
    expires_at       BIGINT NOT NULL,
    ends_at          BIGINT NOT NULL,
    revoked_at       BIGINT NOT NULL,
    unlimited        BIGINT NOT NULL,
    reason           TEXT COLLATE "C" NOT NULL,
    scopes           TEXT COLLATE "C" NOT NULL,
    chain            TEXT COLLATE "C" NOT NULL,
    signature_digest BYTEA NOT NULL,
    signed_text      TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (company_id, jti)
);
CREATE INDEX tokens_by_age ON tokens (company_id, kind, record_index);
CREATE INDEX tokens_by_agent ON tokens (company_id, kind, agent_id, record_index);
CREATE INDEX tokens_by_parent ON tokens (company_id, parent_jti, kind, record_index) WHERE parent_jti <> '';
CREATE INDEX tokens_by_subject ON tokens (company_id, subject_agent_id) WHERE subject_agent_id <> '';
CREATE INDEX tokens_tree ON tokens (company_id, tree_path) WHERE tree_path <> '';
CREATE INDEX tokens_standing ON tokens (company_id, kind, ends_at) WHERE revoked_at = 0;
CREATE INDEX tokens_standing_by_agent ON tokens (company_id, kind, agent_id, ends_at) WHERE revoked_at = 0;
CREATE INDEX tokens_unlimited ON tokens (company_id, ends_at) WHERE revoked_at = 0 AND unlimited = 1;
CREATE INDEX tokens_revoked ON tokens (company_id, kind, revoked_at) WHERE revoked_at > 0;

CREATE TABLE records (
    company_id     TEXT COLLATE "C" NOT NULL REFERENCES companies,
    idx            BIGINT NOT NULL,
    tree_hashes    BYTEA NOT NULL,
    recorded_at    BIGINT NOT NULL,
    agent_id       TEXT COLLATE "C" NOT NULL,
    action_type    TEXT COLLATE "C" NOT NULL,
    delegation_jti TEXT COLLATE "C" NOT NULL,
    hash           TEXT COLLATE "C" NOT NULL,
    signature      TEXT COLLATE "C" NOT NULL,
    kid            TEXT COLLATE "C" NOT NULL,
    delegation     TEXT COLLATE "C" NOT NULL,
    payload        TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (company_id, idx)
);
CREATE INDEX records_by_time ON records (company_id, recorded_at, idx);
CREATE INDEX records_by_agent ON records (company_id, agent_id, idx);
CREATE INDEX records_by_delegation ON records (company_id, delegation_jti, idx) WHERE delegation_jti <> '';

CREATE TABLE checkpoints (
    company_id TEXT COLLATE "C" PRIMARY KEY REFERENCES companies,
    tree_size  BIGINT NOT NULL,
    root_hash  TEXT COLLATE "C" NOT NULL,
    signed_at  BIGINT NOT NULL,
    signature  TEXT COLLATE "C" NOT NULL
);

CREATE TABLE audits (
    company_id TEXT COLLATE "C" PRIMARY KEY REFERENCES companies,
    audited_at BIGINT NOT NULL,
    outcome    TEXT COLLATE "C" NOT NULL
);
