-- +goose Up
-- Other companies whose cross-org tokens a guard takes. public_keys (base64url) and scopes are joined by spaces.
-- The stamp covers the other columns.
CREATE TABLE partners (
    company_id   TEXT NOT NULL REFERENCES companies,
    org          TEXT NOT NULL,
    public_keys  TEXT NOT NULL,
    scopes       TEXT NOT NULL,
    record_index INTEGER NOT NULL,
    added_at     INTEGER NOT NULL,
    stamp        BLOB NOT NULL,
    PRIMARY KEY (company_id, org)
) STRICT;

-- A cross-org token is filed as a passport that names the company which it is for, and so falls as one does.
ALTER TABLE tokens ADD COLUMN target_org TEXT NOT NULL DEFAULT '';
