-- +goose Up
-- sealed holds the URL, the signing secret and the event types. The stamp covers the other columns.
-- next_index is the first record that has not been delivered or passed over. No server starts to post before
-- not_before, which ends the lease of holder or, where that is empty, the wait after a failure.
CREATE TABLE webhooks (
    company_id   TEXT NOT NULL REFERENCES companies,
    id           TEXT NOT NULL,
    record_index INTEGER NOT NULL,
    next_index   INTEGER NOT NULL,
    holder       TEXT NOT NULL,
    not_before   INTEGER NOT NULL,
    delivered_at INTEGER NOT NULL,
    failures     INTEGER NOT NULL,
    failed_at    INTEGER NOT NULL,
    last_error   TEXT NOT NULL,
    stamp        BLOB NOT NULL,
    sealed       BLOB NOT NULL,
    PRIMARY KEY (company_id, id)
) STRICT;
