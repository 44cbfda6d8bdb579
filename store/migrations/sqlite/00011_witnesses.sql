-- +goose Up
-- note is the newest checkpoint that the witness cosigned, with the log's signature and its own, or is empty.
-- alarm is JSON, or is empty. The stamp covers the other columns. The log's key is in secrets.
CREATE TABLE witnesses (
    company_id   TEXT NOT NULL REFERENCES companies,
    name         TEXT NOT NULL,
    url          TEXT NOT NULL,
    verifier_key TEXT NOT NULL,
    record_index INTEGER NOT NULL,
    added_at     INTEGER NOT NULL,
    note         TEXT NOT NULL,
    tree_size    INTEGER NOT NULL,
    cosigned_at  INTEGER NOT NULL,
    failed_at    INTEGER NOT NULL,
    last_error   TEXT NOT NULL,
    alarm        TEXT NOT NULL,
    stamp        BLOB NOT NULL,
    PRIMARY KEY (company_id, name)
) STRICT;
