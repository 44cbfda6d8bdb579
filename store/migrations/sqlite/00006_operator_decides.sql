-- +goose Up
-- A tool with no row here is open.
CREATE TABLE tool_modes (
    company_id TEXT NOT NULL REFERENCES companies,
    name       TEXT NOT NULL,
    mode       TEXT NOT NULL,
    stamp      BLOB NOT NULL,
    PRIMARY KEY (company_id, name)
) STRICT;

-- The tools that guards have seen. A row with no name says that a whole list of that server has been seen.
-- baseline and latest are definitions as canonical JSON. latest is empty unless the state is changed or reverted.
CREATE TABLE tools (
    company_id      TEXT NOT NULL REFERENCES companies,
    server          TEXT NOT NULL,
    name            TEXT NOT NULL,
    state           TEXT NOT NULL,
    first_seen_at   INTEGER NOT NULL,
    changed_at      INTEGER NOT NULL,
    baseline_digest TEXT NOT NULL,
    latest_digest   TEXT NOT NULL,
    stamp           BLOB NOT NULL,
    baseline        TEXT NOT NULL,
    latest          TEXT NOT NULL,
    PRIMARY KEY (company_id, name, server)
) STRICT;
CREATE INDEX tools_alarming ON tools (company_id, changed_at) WHERE changed_at > 0;

-- Requests for a person's approval of one call. fingerprint is a MAC of the call, and sealed holds its arguments.
CREATE TABLE approvals (
    company_id    TEXT NOT NULL REFERENCES companies,
    id            TEXT NOT NULL,
    record_index  INTEGER NOT NULL,
    decided_index INTEGER NOT NULL,
    agent_id      TEXT NOT NULL,
    fingerprint   BLOB NOT NULL,
    status        TEXT NOT NULL,
    lapses_at     INTEGER NOT NULL,
    kept_until    INTEGER NOT NULL,
    stamp         BLOB NOT NULL,
    sealed        BLOB NOT NULL,
    PRIMARY KEY (company_id, id)
) STRICT;
CREATE INDEX approvals_by_age ON approvals (company_id, record_index);
CREATE INDEX approvals_by_call ON approvals (company_id, fingerprint, record_index);
CREATE INDEX approvals_pending ON approvals (company_id, lapses_at, agent_id) WHERE status = 'pending';
CREATE INDEX approvals_due ON approvals (kept_until);
