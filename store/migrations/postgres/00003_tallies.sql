-- +goose Up
-- Counts for a summary, so that it need not read a row for each token. No rule depends on them.
-- Unrevoked tokens are counted by the minute in which they end. Revoked ones, and agents, are under minute -1.

CREATE TABLE tallies (
    company_id TEXT COLLATE "C" NOT NULL REFERENCES companies,
    kind       TEXT COLLATE "C" NOT NULL,
    minute     BIGINT NOT NULL,
    total      BIGINT NOT NULL,
    PRIMARY KEY (company_id, kind, minute)
);

INSERT INTO tallies
SELECT company_id, kind, CASE WHEN revoked_at > 0 THEN -1 ELSE ends_at / 60000 END, count(*) FROM tokens GROUP BY 1, 2, 3;
INSERT INTO tallies SELECT company_id, 'agent', -1, count(*) FROM agents GROUP BY 1;

-- Every sixteenth record holds the tree's upper hashes. Kept together, they make a proof read few pages.
CREATE INDEX records_upper_hashes ON records (company_id, idx, tree_hashes) WHERE idx % 16 = 15;
