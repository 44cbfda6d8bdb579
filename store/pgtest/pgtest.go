// Package pgtest lets one test suite run on either database.
package pgtest

import (
	"context"
	"crypto/rand"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

// URL returns the address of an empty schema of its own or, without a server, "" so that the test runs on SQLite.
func URL(tb testing.TB) string {
	tb.Helper()
	server := os.Getenv("VANE_TEST_POSTGRES") // "make test-services" sets it
	if server == "" {
		return ""
	}
	schema := "t" + strings.ToLower(rand.Text())
	Exec(tb, server, "CREATE SCHEMA "+schema)
	return server + "&search_path=" + schema
}

// Exec runs SQL behind the back of whatever is being tested.
func Exec(tb testing.TB, url, statement string, args ...any) {
	tb.Helper()
	conn, err := pgx.Connect(context.Background(), url)
	if err == nil {
		defer conn.Close(context.Background())
		_, err = conn.Exec(context.Background(), statement, args...)
	}
	if err != nil {
		tb.Fatal(err)
	}
}
