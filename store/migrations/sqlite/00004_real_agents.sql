-- +goose Up
-- What the live revocation list and the cascades read, in time that does not grow with what has long expired.
CREATE INDEX tokens_revoked_by_expiry ON tokens (company_id, expires_at) WHERE revoked_at > 0;
CREATE INDEX tokens_unexpired_by_agent ON tokens (company_id, kind, agent_id, expires_at) WHERE revoked_at = 0;
CREATE INDEX tokens_unexpired_by_key ON tokens (kid, expires_at) WHERE revoked_at = 0;

CREATE INDEX grants_by_capability ON grants (company_id, agent_id, capability, record_index);
CREATE INDEX grants_active ON grants (company_id, agent_id, capability, expires_at) WHERE status = 'active';

-- The latest time for which the replay window has dropped a token. A clock before it cannot tell a replay.
CREATE TABLE replay_floors (
    company_id      TEXT PRIMARY KEY REFERENCES companies,
    forgotten_until INTEGER NOT NULL
) STRICT;

-- Attestations that never reached the log, by the API key that sent them. No rule depends on them.
CREATE TABLE refused_attestations (
    company_id TEXT NOT NULL REFERENCES companies,
    api_key_id TEXT NOT NULL,
    total      INTEGER NOT NULL,
    last_at    INTEGER NOT NULL,
    reason     TEXT NOT NULL,
    PRIMARY KEY (company_id, api_key_id)
) STRICT;

-- Empty for a full key, or "guard". The key's digest covers it.
ALTER TABLE api_keys ADD COLUMN role TEXT NOT NULL DEFAULT '';

-- The digest covers the agent, so a row cannot be moved to another.
CREATE TABLE agent_secrets (
    company_id   TEXT NOT NULL,
    agent_id     TEXT NOT NULL,
    id           TEXT NOT NULL UNIQUE,
    record_index INTEGER NOT NULL,
    digest       BLOB NOT NULL,
    PRIMARY KEY (company_id, agent_id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents
) STRICT;

-- The passport for which a delegation was exchanged, and with which it falls.
ALTER TABLE tokens ADD COLUMN source_jti TEXT NOT NULL DEFAULT '';
CREATE INDEX tokens_by_source ON tokens (company_id, source_jti) WHERE source_jti <> '';
CREATE INDEX tokens_long_lived ON tokens (company_id, ends_at, issued_at)
    WHERE revoked_at = 0 AND kind || '' = 'delegation' AND expires_at - issued_at > 3600000;

-- Both repeat what the payload says, for lists to find. tool is set on every call and on nothing else.
ALTER TABLE records ADD COLUMN tool TEXT NOT NULL DEFAULT '';
ALTER TABLE records ADD COLUMN sign_in INTEGER NOT NULL DEFAULT 0;
UPDATE records SET tool = coalesce(payload ->> 'capability', '-')
    WHERE action_type IN ('vane.call.allowed', 'vane.call.denied');
CREATE INDEX records_calls ON records (company_id, idx) WHERE tool <> '';
CREATE INDEX records_by_tool ON records (company_id, tool, idx) WHERE tool <> '';
CREATE INDEX records_denied ON records (company_id, idx) WHERE action_type IN ('vane.call.denied', 'vane.tool.denied');

-- The record of the approval of a grant that was made pending.
ALTER TABLE grants ADD COLUMN approved_index INTEGER NOT NULL DEFAULT 0;
UPDATE grants SET approved_index = approvals.idx FROM (SELECT company_id, idx, payload ->> 'grantId' AS id FROM records
    WHERE action_type = 'vane.grant.approved') AS approvals
    WHERE grants.company_id = approvals.company_id AND grants.id = approvals.id;

-- What is known of a call beside its record, until kept_until. sealed holds the arguments and their salt.
CREATE TABLE call_details (
    company_id TEXT NOT NULL REFERENCES companies,
    idx        INTEGER NOT NULL,
    kept_until INTEGER NOT NULL,
    outcome    TEXT NOT NULL,
    micros     INTEGER NOT NULL,
    sealed     BLOB NOT NULL,
    PRIMARY KEY (company_id, idx)
) STRICT;
CREATE INDEX call_details_by_age ON call_details (kept_until);

-- Calls by the minute, for the last day. Minute -1 counts the strangers of all time.
CREATE TABLE call_counts (
    company_id TEXT NOT NULL REFERENCES companies,
    minute     INTEGER NOT NULL,
    allowed    INTEGER NOT NULL,
    denied     INTEGER NOT NULL,
    strangers  INTEGER NOT NULL,
    PRIMARY KEY (company_id, minute)
) STRICT, WITHOUT ROWID;

-- A number that grows with each change that could turn a yes into a no.
CREATE TABLE epochs (
    company_id TEXT PRIMARY KEY REFERENCES companies,
    epoch      INTEGER NOT NULL
) STRICT;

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

-- past is set some while after a token has ended, to keep it out of the indexes of what is current. No rule reads it.
ALTER TABLE tokens ADD COLUMN past INTEGER NOT NULL DEFAULT 0;
UPDATE tokens SET past = 1 WHERE ends_at < (unixepoch() - 3600) * 1000
    OR revoked_at BETWEEN 1 AND (unixepoch() - 3600) * 1000;
CREATE INDEX tokens_current ON tokens (company_id, kind, record_index) WHERE past = 0;
CREATE INDEX tokens_current_tree ON tokens (company_id, tree_path) WHERE past = 0 AND tree_path <> '';
CREATE INDEX tokens_current_by_end ON tokens
    ((CASE WHEN revoked_at BETWEEN 1 AND ends_at THEN revoked_at ELSE ends_at END)) WHERE past = 0;

CREATE INDEX records_by_action ON records (company_id, action_type, idx);
CREATE INDEX records_without_sign_ins ON records (company_id, idx) WHERE sign_in = 0;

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

-- A search for the records that mention a tool passes over calls, which have their own index, and over sign-ins.
CREATE INDEX records_not_routine ON records (company_id, idx) WHERE tool = '' AND sign_in = 0;

-- The tokens from which a scope flows, for the list of who may call a tool.
CREATE INDEX tokens_sources ON tokens (company_id, agent_id, ends_at)
    WHERE revoked_at = 0 AND (kind || '' = 'delegation' OR parent_jti = '');
