package ca_test

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

const day = 24 * time.Hour

func (f *fixture) standing(agent, from string, life time.Duration, scopes ...string) ca.Delegation {
	return must(f.Delegate(ctx, ca.DelegationRequest{AgentID: agent, From: from, Scopes: scopes, TTL: &life}))
}

func (f *fixture) signIn(agent string) ca.Passport {
	return must(f.Gate().SignIn(ctx, agent, ca.SignInRequest{}))
}

func toolCall(passport, tool, args string) guard.Call {
	return guard.Call{Passport: passport, Server: "files", Tool: tool, Args: []byte(args), KeepArgsMs: day.Milliseconds()}
}

// decide wants a code, of which the empty one is success.
func (f *fixture) decide(want verify.Code, call guard.Call) guard.Decision {
	f.t.Helper()
	got := must(f.Gate().Decide(ctx, call))
	if got.Code != want || got.Allowed != (want == "") || (want != "" && got.Hint == "") {
		f.t.Errorf("%s %.60s: got %+v, want %q", call.Tool, call.Args, got, want)
	}
	return got
}

func (f *fixture) calls(filter ca.CallFilter) []ca.Call { return must(f.Calls(ctx, filter, ca.Page{})) }

func TestEachCallIsOnRecordUnderItsDelegation(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	delegation := f.standing("a", "", day, "tool:read")
	passport := f.signIn("a")
	allowed := f.decide("", toolCall(passport.Token, "read", `{"path": "/srv/q3.md", "n": 12345678901234567890}`))
	f.decide(verify.ScopeDenied, toolCall(passport.Token, "write", `{}`))
	f.decide(verify.ScopeDenied, guard.Call{Passport: passport.Token, Server: "files", Resource: true})
	f.decide("BAD_REQUEST", toolCall(passport.Token, "a\x00b", `{}`))
	f.advance(time.Minute)
	must(f.Revoke(ctx, verify.KindDelegation, delegation.ID, "done"))
	f.decide(verify.PassportRevoked, toolCall(passport.Token, "read", ``))
	check(
		f.Gate().
			Report(ctx, guard.Report{Outcomes: []guard.Outcome{{Index: allowed.Index, Ending: guard.Failed, Micros: 1500}}}),
	)

	calls := f.calls(ca.CallFilter{OldestFirst: true})
	first := calls[0]
	if len(calls) != 5 || first.Index != allowed.Index || first.DelegationID != delegation.ID ||
		first.TokenID != passport.ID ||
		string(first.Args) != `{"n":12345678901234567890,"path":"/srv/q3.md"}` ||
		first.Outcome != guard.Failed ||
		first.DurationMs != 1.5 {
		t.Errorf("got %+v", calls)
	}
	if last := calls[4]; last.AgentID != "a" || last.DelegationID != delegation.ID ||
		!strings.Contains(last.Reason, "done") {
		t.Errorf("got %+v", last)
	}
	for want, filter := range map[int]ca.CallFilter{
		4: {Denied: true, Until: f.now().Add(time.Second)}, 2: {Tool: "read"}, 1: {Since: f.now()}, 0: {AgentID: "b"}, 3: {Denied: true, Until: f.now()},
	} {
		if got := f.calls(filter); len(got) != want {
			t.Errorf("%+v finds %d, want %d", filter, len(got), want)
		}
	}
	var log bytes.Buffer
	must(f.Export(ctx, &log, nil))
	if strings.Contains(log.String(), "q3.md") || strings.Contains(log.String(), passport.Token) {
		t.Error("the log has an argument or a token")
	}
	if got := must(f.CallActivity(ctx, 2)); got[0] != (ca.CallCount{Allowed: 1, Denied: 3}) || got[1].Denied != 1 {
		t.Errorf("got %+v", got)
	}
	f.wantSoundLog()
}

func TestStrangersAreCountedAndRepeatsAreFolded(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	passport := f.passport("a", "", "tool:read").Token
	before := f.size()
	f.decide(verify.SignatureInvalid, toolCall(passport[:len(passport)-10]+"AAAAAAAAAA", "read", `{}`))
	f.decide(verify.MalformedToken, toolCall("x", "read", `{}`))
	check(f.Gate().Report(ctx, guard.Report{Strangers: 3}))
	unrecorded := toolCall(passport, "read", `{}`)
	unrecorded.Unrecorded = true
	f.decide("", unrecorded)
	if f.size() != before {
		t.Error("a stranger or an unrecorded call made a record")
	}

	repeat := func(times int) {
		for range times {
			f.decide(verify.ScopeDenied, toolCall(passport, "write", `{}`))
		}
	}
	repeat(50)
	check(f.authority.Tidy(ctx))
	f.decide(verify.ScopeDenied, toolCall(passport, "delete", `{}`))
	if got := f.size() - before; got != 11 {
		t.Errorf("%d records within the minute, want 11", got)
	}
	f.advance(time.Minute)
	check(f.authority.Tidy(ctx))
	repeat(12)
	check(f.authority.Close())
	f.Company = f.reopened()
	calls := f.calls(ca.CallFilter{})
	stats := must(f.CallStats(ctx))
	if len(calls) != 23 || calls[0].Count != 2 || calls[11].Count != 40 || stats.Denied != 63 || stats.Strangers != 5 {
		t.Errorf("got %d records and %+v", len(calls), stats)
	}
	f.wantSoundLog()
}

func TestErasedArgumentsLeaveTheFilesAndTheLogStillAudits(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	passport := f.passport("a", "").Token
	index := f.decide("", toolCall(passport, "read", `{"text":"`+strings.Repeat("secret ", 2000)+`"}`)).Index
	f.decide("", toolCall(passport, "read", `{"text":"`+strings.Repeat("x", 2<<20)+`"}`))
	unkept := toolCall(passport, "read", `{"text":"secret "}`)
	unkept.KeepArgsMs = 0
	f.decide("", unkept)
	got := f.calls(ca.CallFilter{})
	if got[0].Args != nil || got[1].Args != nil || got[1].ArgsSize < 2<<20 || got[2].Args == nil {
		t.Fatalf("got %.500v", got)
	}
	files := func() (all []byte) {
		for _, name := range must(filepath.Glob(filepath.Join(f.config.Home, "vane.db*"))) {
			all = append(
				all,
				must(exec.CommandContext(ctx, "cat", name).Output())...) // closing it here would drop SQLite's locks
		}
		return all
	}
	var sealed []byte
	if f.config.DB == "" {
		db := must(sql.Open("sqlite", filepath.Join(f.config.Home, "vane.db")))
		sealed = queryAll[[]byte](db, fmt.Sprint(`SELECT sealed FROM call_details WHERE idx = `, index))[0]
		check(db.Close())
		if all := files(); !bytes.Contains(all, sealed[:32]) || bytes.Contains(all, []byte("secret secret")) {
			t.Fatal("the arguments are not in the files, sealed")
		}
	}

	f.advance(day)
	if f.calls(ca.CallFilter{})[2].Args != nil {
		t.Error("arguments are shown past their time")
	}
	check(f.authority.Tidy(ctx))
	f.advance(-day)
	wantError(t, must(f.Why(ctx, index)).WriteEvidence(io.Discard, true), ca.NotFound, "no arguments are kept")
	all := files()
	for piece := range slices.Chunk(sealed, 32) {
		if len(piece) == 32 && bytes.Contains(all, piece) {
			t.Fatal("part of the sealed arguments is still in the files")
		}
	}
	f.wantSoundLog()
}

func TestARemoteGuardCanDoOnlyItsOwnPart(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	ofA := f.passport("a", "").Token
	ofB := f.passport("b", "").Token
	key := must(f.CreateAPIKeyWithRole(ctx, "edge", ca.GuardRole))
	wantError(t, errorOf(f.authority.Authenticate(ctx, key.Secret)), ca.Denied, "role guard")
	if err := errorOf(f.authority.AuthenticateGuard(ctx, f.apiKey)); !errors.Is(err, ca.ErrFullKey) {
		t.Errorf("a full key: %v", err)
	}
	shared := must(f.authority.AuthenticateGuard(ctx, key.Secret))
	byB := must(shared.Decide(ctx, toolCall(ofB, "read", `{}`)))
	if err := errorOf(shared.SignIn(ctx, "a", ca.SignInRequest{})); !errors.Is(err, ca.ErrUnauthorized) {
		t.Errorf("signing in with a guard key: %v", err)
	}

	own := must(f.authority.AuthenticateGuard(ctx, must(f.CreateAgentSecret(ctx, "a")).Secret))
	wantError(t, errorOf(own.Decide(ctx, toolCall(ofB, "read", `{}`))), ca.Denied, "only for a")
	wantError(t, errorOf(own.SessionKey(ctx)), ca.Denied, "key of sessions")
	check(own.Report(ctx, guard.Report{Outcomes: []guard.Outcome{{Index: byB.Index, Ending: guard.Succeeded}}}))
	must(own.Decide(ctx, toolCall(ofA, "read", `{}`)))
	got := f.calls(ca.CallFilter{})
	if got[0].Change.By != "agent:a" || got[1].Change.By != "apikey:"+key.ID || got[1].Outcome != "" {
		t.Errorf("got %+v", got)
	}

	f.tamper(`UPDATE api_keys SET role = ''`)
	if err := errorOf(f.authority.Authenticate(ctx, key.Secret)); !errors.Is(err, ca.ErrUnauthorized) {
		t.Errorf("with its role edited away: %v", err)
	}
}

func TestNoCallIsRecordedAsAllowedAfterTheRevocationAboveIt(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	delegation := f.standing("a", "", day)
	passport := f.signIn("a").Token
	other := f.reopened()
	var group sync.WaitGroup
	started := make(chan struct{}, 16)
	for range 16 {
		group.Go(func() {
			must(f.Gate().Decide(ctx, toolCall(passport, "read", `{}`)))
			started <- struct{}{}
			for allowed := true; allowed; {
				allowed = must(f.Gate().Decide(ctx, toolCall(passport, "read", `{}`))).Allowed
			}
		})
	}
	<-started
	must(other.Revoke(ctx, verify.KindDelegation, delegation.ID, ""))
	group.Wait()
	revoked := must(f.Entries(ctx, ca.RecordFilter{}, ca.Page{Filter: "vane.passport.revoked"}))[0].Record.Index
	for _, call := range f.calls(ca.CallFilter{}) {
		if call.Allowed && call.Index > revoked {
			t.Errorf("record %d is allowed after the revocation at %d", call.Index, revoked)
		}
	}
}

func TestARefusalIsCountedOnceThoughItsGroupIsRunAgain(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	for range 5 {
		passport := f.passport("a", "", "tool:read").Token
		var group sync.WaitGroup
		for range 10 {
			group.Go(func() {
				if f.decide(verify.ScopeDenied, toolCall(passport, "pay", `{}`)).Index == 0 {
					t.Error("one of the first ten refusals has no record")
				}
			})
			group.Go(func() { // it fails after it has written
				wantError(t, errorOf(f.RotatePresented(ctx, "b", passport)), ca.Denied, "does not belong")
			})
		}
		group.Wait()
	}
}

func TestArgumentsAreErasedThoughAFoldedRefusalCannotBeRecorded(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	passport := f.passport("a", "", "tool:read").Token
	for range 11 {
		f.decide(verify.ScopeDenied, toolCall(passport, "pay", `{}`))
	}
	f.tamper(`UPDATE checkpoints SET signature = 'x'`)
	f.advance(2 * day)
	if err := f.authority.Tidy(ctx); err == nil {
		t.Error("the damaged log took a record")
	}
	f.advance(-2 * day)
	if kept := f.calls(ca.CallFilter{})[0].Args; kept != nil {
		t.Errorf("%s is still kept", kept)
	}
}
