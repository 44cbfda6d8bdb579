-- +goose Up
-- The same table as in the SQLite migration of this number, which explains it. Text sorts by byte in both.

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
