-- +goose Up
-- The same table as in the SQLite migration of this number, which explains it. Text sorts by byte in both.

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
