-- +goose Up
-- The same tables as in the SQLite migration of this number, which explains them. Text sorts by byte in both.

ALTER TABLE tokens ADD COLUMN past BIGINT NOT NULL DEFAULT 0;
UPDATE tokens SET past = 1 WHERE ends_at < (extract(epoch FROM now()) - 3600) * 1000
    OR revoked_at BETWEEN 1 AND (extract(epoch FROM now()) - 3600) * 1000;
CREATE INDEX tokens_current ON tokens (company_id, kind, record_index) WHERE past = 0;
CREATE INDEX tokens_current_tree ON tokens (company_id, tree_path) WHERE past = 0 AND tree_path <> '';
CREATE INDEX tokens_current_by_end ON tokens
    ((CASE WHEN revoked_at BETWEEN 1 AND ends_at THEN revoked_at ELSE ends_at END)) WHERE past = 0;

CREATE INDEX records_by_action ON records (company_id, action_type, idx);
CREATE INDEX records_without_sign_ins ON records (company_id, idx) WHERE sign_in = 0;
