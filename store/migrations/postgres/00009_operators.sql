-- +goose Up
-- The same tables as in the SQLite migration of this number, which explains them. Text sorts by byte in both.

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
