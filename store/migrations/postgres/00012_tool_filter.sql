-- +goose Up
-- A search for the records that mention a tool passes over calls, which have their own index, and over sign-ins.
CREATE INDEX records_not_routine ON records (company_id, idx) WHERE tool = '' AND sign_in = 0;

-- The tokens from which a scope flows, for the list of who may call a tool.
CREATE INDEX tokens_sources ON tokens (company_id, agent_id, ends_at)
    WHERE revoked_at = 0 AND (kind || '' = 'delegation' OR parent_jti = '');
