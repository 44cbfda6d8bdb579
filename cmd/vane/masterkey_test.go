//go:build unix

package main

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
)

// setting is the value of one of the home's environment variables, of which the last wins.
func (h *home) setting(name string) (value string) {
	for _, entry := range h.env {
		if rest, ok := strings.CutPrefix(entry, name+"="); ok {
			value = rest
		}
	}
	return value
}

func (h *home) config() ca.Config {
	return ca.Config{Home: h.setting("VANE_HOME"), DB: h.setting("VANE_DB"), MasterKey: h.setting("VANE_MASTER_KEY")}
}

// sealedHome has values of several kinds that depend on the master key.
type sealedHome struct {
	*home
	apiKey, passport string
}

const sealedCalls = 120

func newSealedHome(h *home) sealedHome {
	s := sealedHome{home: h, apiKey: h.vane("company", "create", "acme")}
	h.vane("agent", "add", "bot")
	s.passport = h.vane("passport", "issue", "bot", "--scope", "tool:pay")
	authority := must(ca.Open(h.t.Context(), h.config()))
	defer authority.Close()
	gate := must(authority.Company(h.t.Context(), "acme")).Gate()
	for i := range sealedCalls {
		must(gate.Decide(h.t.Context(), payment(s.passport, i)))
	}
	return s
}

func payment(passport string, amount int) guard.Call {
	args := fmt.Appendf(nil, `{"amount":%d}`, amount)
	return guard.Call{Passport: passport, Server: "bank", Tool: "pay", Args: args, KeepArgsMs: time.Hour.Milliseconds()}
}

// check wants all the data, and returns the number of rotations that the log holds.
func (s sealedHome) check(authority *ca.Authority) (rotations int) {
	s.t.Helper()
	defer authority.Close()
	ctx := s.t.Context()
	acme := must(authority.Authenticate(ctx, s.apiKey))
	must(acme.CompanySVID(ctx))
	calls := must(acme.Calls(ctx, ca.CallFilter{}, ca.Page{Limit: 2 * sealedCalls}))
	for _, call := range calls {
		if call.Args == nil {
			s.t.Fatalf("record %d has lost its arguments", call.Index)
		}
	}
	if audit := must(acme.Audit(ctx, nil, nil)); !audit.Valid || len(calls) != sealedCalls {
		s.t.Fatalf("%d calls, and %+v", len(calls), audit)
	}
	for _, record := range must(acme.Records(ctx, 0, 1<<20)) {
		if strings.Contains(string(record.Payload), "vane.masterkey.rotated") {
			rotations++
		}
	}
	return rotations
}

// killRotation starts a rotation, waits until begun holds, and kills it after a further time.
func (s sealedHome) killRotation(begun func() bool, after time.Duration) {
	command := s.command(binary, "master-key", "rotate")
	if err := command.Start(); err != nil {
		s.t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		_ = command.Wait()
		close(ended)
	}()
	for !begun() {
		select {
		case <-ended:
			return
		case <-time.After(100 * time.Microsecond):
		}
	}
	select {
	case <-ended:
	case <-time.After(after):
	}
	_ = command.Process.Kill()
	<-ended
}

// killTimer aims at the moment of the commit, however loaded the machine: it kills earlier after a rotation that got
// through, and later after one that did not.
type killTimer struct {
	dice            *mathrand.Rand
	aim             time.Duration
	kept, committed int
}

func newKillTimer() *killTimer {
	return &killTimer{dice: mathrand.New(mathrand.NewPCG(14, 0)), aim: 20 * time.Millisecond}
}

func (k *killTimer) next() time.Duration { return time.Duration(k.dice.Int64N(int64(2 * k.aim))) }

func (k *killTimer) note(committed bool) {
	if committed {
		k.committed++
		k.aim = k.aim * 2 / 3
		return
	}
	k.kept++
	k.aim = k.aim * 3 / 2
}

func (k *killTimer) enough() bool { return k.kept >= 12 && k.committed >= 12 }

func TestAKilledRotationLeavesAHomeThatOpens(t *testing.T) {
	t.Parallel()
	s := newSealedHome(newHome(t))
	staged := filepath.Join(s.setting("VANE_HOME"), "master.key.new")
	for timer := newKillTimer(); !timer.enough(); {
		left, _ := os.ReadFile(staged)
		s.killRotation(func() bool {
			now, _ := os.ReadFile(staged)
			return string(now) != string(left)
		}, timer.next())
		timer.note(s.check(must(ca.Open(t.Context(), s.config()))) > timer.committed)
		if timer.aim > timeout {
			t.Fatal("no rotation gets through")
		}
	}
}

func TestAfterAKilledRotationOneOfTwoGivenKeysOpens(t *testing.T) {
	t.Parallel()
	newKey := func() string { return fmt.Sprintf("%x", sha256.Sum256([]byte(rand.Text()))) }
	h := newHome(t)
	h.env = append(h.env, "VANE_MASTER_KEY="+newKey())
	s := newSealedHome(h)
	for timer := newKillTimer(); !timer.enough(); {
		next := newKey()
		h.env = append(h.env, "VANE_NEW_MASTER_KEY="+next)
		s.killRotation(func() bool { return true }, timer.next())
		// A server may still be committing for a client that is dead, so the old key is tried with a write.
		authority, err := ca.Open(t.Context(), h.config())
		if err == nil {
			_, err = authority.CreateCompany(t.Context(), rand.Text(), "")
			_ = authority.Close()
		}
		if err != nil {
			h.env = append(h.env, "VANE_MASTER_KEY="+next)
		}
		timer.note(err != nil)
		if rotations := s.check(must(ca.Open(t.Context(), h.config()))); rotations != timer.committed {
			t.Fatalf("the log has %d rotations, want %d", rotations, timer.committed)
		}
		if timer.aim > timeout {
			t.Fatal("no rotation gets through")
		}
	}
}

func TestWhatRunsOnTheOldMasterKeyStops(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	h.vane("company", "create", "acme")
	server := h.start("serve")
	console := openTerminal(t, t.TempDir(), 120, 30, append(h.env, "TERM=xterm-256color")).await("acme")
	h.vane("master-key", "rotate")

	const says = "the master key was rotated after this process started"
	if err := server.process.Wait(); err == nil || !strings.Contains(server.log.String(), "vane: "+says) {
		t.Errorf("the server ended with %v: %s", err, &server.log)
	}
	console.await("vane: "+says, "Start it again")
	if console.command.Wait() == nil {
		t.Error("the console reported success")
	}
}
