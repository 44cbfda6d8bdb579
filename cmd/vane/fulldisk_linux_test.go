package main

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"vane.local/console/store/pgtest"
)

// With SQLite the kernel refuses the server's writes past a file size. PostgreSQL is made to answer as it does when full.
func TestAFullDiskAcknowledgesNothingAndWorkResumes(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	url := pgtest.URL(t)
	h.env = append(h.env, "VANE_DB="+url)
	key := h.vane("company", "create", "acme")
	s := h.start("serve")
	setFull := func(full bool) {
		limit := unix.Rlimit{Cur: unix.RLIM_INFINITY, Max: unix.RLIM_INFINITY}
		switch {
		case url != "" && full:
			pgtest.Exec(t, url, `CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE disk_full; END $$;
				CREATE TRIGGER refuse BEFORE UPDATE ON checkpoints EXECUTE FUNCTION refuse()`)
		case url != "":
			pgtest.Exec(t, url, `DROP TRIGGER refuse ON checkpoints`)
		case full:
			limit.Cur = 256 << 10
		}
		if err := unix.Prlimit(s.process.Process.Pid, unix.RLIMIT_FSIZE, &limit, nil); err != nil {
			t.Fatal(err)
		}
	}
	attest := func() (int, string) {
		status, reply, _ := post(t.Context(), s.url+"/v1/attest", key,
			`{"agentId":"a","actionType":"x","payload":"`+strings.Repeat("x", 500_000)+`"}`)
		return status, reply
	}
	setFull(true)
	for range 3 {
		if status, reply := attest(); status != 503 || !strings.Contains(reply, "full") {
			t.Fatalf("got %d %.200s", status, reply)
		}
	}
	setFull(false)
	if status, reply := attest(); status != 201 || !strings.HasPrefix(reply, `{"index":2,`) {
		t.Errorf("with room again: got %d %.200s", status, reply)
	}
	if got := h.vane("log", "verify"); !strings.Contains(got, "VALID: 3 records") {
		t.Error(got)
	}
}
