//go:build unix && services

package main

import (
	"crypto/rand"
	"net/url"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"vane.local/console/store/pgtest"
)

func TestARotationLeavesNoOldValueInPostgresOrSaysWhere(t *testing.T) {
	t.Parallel()
	address := pgtest.URL(t)
	h := newHome(t)
	h.env = append(h.env, "VANE_DB="+address)
	h.vane("company", "create", "acme")
	h.vane("ca", "rotate")
	h.vane("webhook", "add", "http://127.0.0.1:1")
	h.vane("webhook", "add", "http://127.0.0.1:2")
	pgtest.Exec(t, address, `ANALYZE signing_keys, webhooks; DELETE FROM webhooks`)
	conn := must(pgx.Connect(t.Context(), address))
	defer conn.Close(t.Context())
	sampled := func() (count int) {
		const query = `SELECT count(*) FROM pg_stats WHERE schemaname = current_schema() AND attname = 'sealed'`
		must(0, conn.QueryRow(t.Context(), query).Scan(&count))
		return count
	}
	if sampled() < 2 {
		t.Fatal("ANALYZE sampled no sealed values")
	}

	role := "r" + strings.ToLower(rand.Text())
	lesser := must(url.Parse(address))
	schema := lesser.Query().Get("search_path")
	pgtest.Exec(t, address, `CREATE ROLE `+role+` LOGIN PASSWORD 'p'; GRANT USAGE ON SCHEMA `+schema+` TO `+role+
		`; GRANT ALL ON ALL TABLES IN SCHEMA `+schema+` TO `+role)
	lesser.User = url.UserPassword(role, "p")
	remarks := must(h.command(binary, "master-key", "rotate", "--db", lesser.String()).CombinedOutput())
	wantParts(t, string(remarks), "they remain in", "signing_keys", "pg_stats", "a role that owns")

	remarks = must(h.command(binary, "master-key", "rotate").CombinedOutput())
	wantParts(t, string(remarks), "!they remain in", "write-ahead log")
	if count := sampled(); count != 0 {
		t.Errorf("pg_stats still has samples of %d sealed columns", count)
	}
}
