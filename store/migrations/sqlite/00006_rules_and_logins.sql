-- +goose Up
-- A mode may name a server. With no name it is that server's default, and with neither the company's.
CREATE TABLE new_tool_modes (
    company_id TEXT NOT NULL REFERENCES companies,
    name       TEXT NOT NULL,
    mode       TEXT NOT NULL,
    stamp      BLOB NOT NULL,
    server     TEXT NOT NULL DEFAULT '',
    PRIMARY KEY (company_id, name, server)
) STRICT;
INSERT INTO new_tool_modes (company_id, name, mode, stamp) SELECT company_id, name, mode, stamp FROM tool_modes;
DROP TABLE tool_modes;
ALTER TABLE new_tool_modes RENAME TO tool_modes;

-- A grant's server, limits and the like, as JSON, or nothing. The column "limits" has its constraints.
ALTER TABLE grants ADD COLUMN terms TEXT NOT NULL DEFAULT '';

-- Each call's addition to a limited grant's running total of a field, or with no field to its count of calls. The totals
-- are decimal digits of one width, so that they sort as numbers.
CREATE TABLE grant_uses (
    company_id   TEXT NOT NULL REFERENCES companies,
    grant_id     TEXT NOT NULL,
    field        TEXT NOT NULL,
    total_after  TEXT NOT NULL,
    total_before TEXT NOT NULL,
    used_at      INTEGER NOT NULL,
    kept_until   INTEGER NOT NULL,
    PRIMARY KEY (company_id, grant_id, field, total_after)
) STRICT, WITHOUT ROWID;
CREATE INDEX grant_uses_by_time ON grant_uses (company_id, grant_id, field, used_at, total_after);
CREATE INDEX grant_uses_due ON grant_uses (company_id, kept_until);

-- How many calls each grant has allowed. No rule depends on it.
CREATE TABLE grant_tallies (
    company_id TEXT NOT NULL REFERENCES companies,
    grant_id   TEXT NOT NULL,
    calls      INTEGER NOT NULL,
    last_at    INTEGER NOT NULL,
    PRIMARY KEY (company_id, grant_id)
) STRICT, WITHOUT ROWID;
INSERT INTO grant_tallies SELECT company_id, used.value, count(*), max(recorded_at)
    FROM (SELECT company_id, recorded_at, coalesce(payload -> 'grantIds', json_array(payload ->> 'grantId')) AS ids
        FROM records WHERE company_id IN (SELECT company_id FROM grants)
        AND action_type IN ('vane.tool.allowed', 'vane.call.allowed') AND payload LIKE '%"grantId%' AND json_valid(payload)),
    json_each(ids) AS used WHERE used.type = 'text' GROUP BY company_id, used.value;

-- An agent may have several secrets. No rule depends on a label, or on the time of last use.
CREATE TABLE new_agent_secrets (
    company_id   TEXT NOT NULL,
    agent_id     TEXT NOT NULL,
    id           TEXT NOT NULL UNIQUE,
    record_index INTEGER NOT NULL,
    digest       BLOB NOT NULL,
    label        TEXT NOT NULL DEFAULT '',
    last_used_at INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (company_id, agent_id, id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents
) STRICT;
INSERT INTO new_agent_secrets (company_id, agent_id, id, record_index, digest)
    SELECT company_id, agent_id, id, record_index, digest FROM agent_secrets;
DROP TABLE agent_secrets;
ALTER TABLE new_agent_secrets RENAME TO agent_secrets;

-- The logins that began in a browser. Sealed has all their state, and of a refresh token only its digest.
CREATE TABLE browser_logins (
    company_id TEXT NOT NULL,
    id         TEXT NOT NULL,
    agent_id   TEXT NOT NULL,
    sealed     BLOB NOT NULL,
    PRIMARY KEY (company_id, id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents
) STRICT;

-- The browsers that wait for an admin. Anyone can add a row, so each takes the next place in a queue of bounded length.
-- Place is 0 once the request is authorized. Asked is the same for all browsers that open the same URL.
CREATE TABLE browser_requests (
    company_id TEXT NOT NULL REFERENCES companies,
    code       TEXT NOT NULL,
    asked      TEXT NOT NULL,
    place      INTEGER NOT NULL,
    ends_at    INTEGER NOT NULL,
    sealed     BLOB NOT NULL,
    PRIMARY KEY (company_id, code)
) STRICT;
CREATE INDEX browser_requests_by_place ON browser_requests (company_id, place, asked);
CREATE INDEX browser_requests_due ON browser_requests (company_id, ends_at);
