-- +goose Up
-- People who reach the console over SSH. public_key is in SSH's wire format.
CREATE TABLE operators (
    company_id   TEXT NOT NULL REFERENCES companies,
    name         TEXT NOT NULL,
    role         TEXT NOT NULL,
    public_key   BLOB NOT NULL,
    record_index INTEGER NOT NULL,
    added_at     INTEGER NOT NULL,
    revoked_at   INTEGER NOT NULL,
    stamp        BLOB NOT NULL,
    PRIMARY KEY (company_id, name)
) STRICT;
CREATE UNIQUE INDEX operators_by_key ON operators (public_key) WHERE revoked_at = 0;

-- Secrets that have no table of their own, each sealed under its name. Those of the whole home have no company.
CREATE TABLE secrets (
    company_id TEXT NOT NULL,
    name       TEXT NOT NULL,
    sealed     BLOB NOT NULL,
    PRIMARY KEY (company_id, name)
) STRICT;
