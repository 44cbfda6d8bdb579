-- +goose Up
-- The same table as in the SQLite migration of this number, which explains it. Text sorts by byte in both.

CREATE TABLE webhooks (
    company_id   TEXT COLLATE "C" NOT NULL REFERENCES companies,
    id           TEXT COLLATE "C" NOT NULL,
    record_index BIGINT NOT NULL,
    next_index   BIGINT NOT NULL,
    holder       TEXT COLLATE "C" NOT NULL,
    not_before   BIGINT NOT NULL,
    delivered_at BIGINT NOT NULL,
    failures     BIGINT NOT NULL,
    failed_at    BIGINT NOT NULL,
    last_error   TEXT COLLATE "C" NOT NULL,
    stamp        BYTEA NOT NULL,
    sealed       BYTEA NOT NULL,
    PRIMARY KEY (company_id, id)
);
