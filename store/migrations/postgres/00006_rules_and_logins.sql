-- +goose Up
-- The same tables as in the SQLite migration of this number, which explains them. Text sorts by byte in both.

-- Each company's writer finishes first, so that none can deadlock with this or commit after the counting.
SELECT pg_advisory_xact_lock(hashtextextended('vane/' || current_schema() || '/' || id, 0)) FROM companies;

ALTER TABLE tool_modes ADD COLUMN server TEXT COLLATE "C" NOT NULL DEFAULT '';
ALTER TABLE tool_modes DROP CONSTRAINT tool_modes_pkey, ADD PRIMARY KEY (company_id, name, server);

ALTER TABLE grants ADD COLUMN terms TEXT COLLATE "C" NOT NULL DEFAULT '';

CREATE TABLE grant_uses (
    company_id   TEXT COLLATE "C" NOT NULL REFERENCES companies,
    grant_id     TEXT COLLATE "C" NOT NULL,
    field        TEXT COLLATE "C" NOT NULL,
    total_after  TEXT COLLATE "C" NOT NULL,
    total_before TEXT COLLATE "C" NOT NULL,
    used_at      BIGINT NOT NULL,
    kept_until   BIGINT NOT NULL,
    PRIMARY KEY (company_id, grant_id, field, total_after)
);
CREATE INDEX grant_uses_by_time ON grant_uses (company_id, grant_id, field, used_at, total_after);
CREATE INDEX grant_uses_due ON grant_uses (company_id, kept_until);

CREATE TABLE grant_tallies (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    grant_id   TEXT COLLATE "C" NOT NULL,
    calls      BIGINT NOT NULL,
    last_at    BIGINT NOT NULL,
    PRIMARY KEY (company_id, grant_id)
);
INSERT INTO grant_tallies SELECT company_id, used.id, count(*), max(recorded_at)
    FROM (SELECT company_id, recorded_at,
        coalesce(payload::json -> 'grantIds', json_build_array(payload::json ->> 'grantId')) AS ids
        FROM records WHERE company_id IN (SELECT company_id FROM grants)
        AND action_type IN ('vane.tool.allowed', 'vane.call.allowed') AND payload LIKE '%"grantId%') AS calls,
    json_array_elements_text(ids) AS used (id) WHERE used.id IS NOT NULL GROUP BY company_id, used.id;

ALTER TABLE agent_secrets ADD COLUMN label TEXT COLLATE "C" NOT NULL DEFAULT '',
    ADD COLUMN last_used_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE agent_secrets DROP CONSTRAINT agent_secrets_pkey, ADD PRIMARY KEY (company_id, agent_id, id);

CREATE TABLE browser_logins (
    company_id TEXT COLLATE "C" NOT NULL,
    id         TEXT COLLATE "C" NOT NULL,
    agent_id   TEXT COLLATE "C" NOT NULL,
    sealed     BYTEA NOT NULL,
    PRIMARY KEY (company_id, id),
    FOREIGN KEY (company_id, agent_id) REFERENCES agents
);

CREATE TABLE browser_requests (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    code       TEXT COLLATE "C" NOT NULL,
    asked      TEXT COLLATE "C" NOT NULL,
    place      BIGINT NOT NULL,
    ends_at    BIGINT NOT NULL,
    sealed     BYTEA NOT NULL,
    PRIMARY KEY (company_id, code)
);
CREATE INDEX browser_requests_by_place ON browser_requests (company_id, place, asked);
CREATE INDEX browser_requests_due ON browser_requests (company_id, ends_at);
