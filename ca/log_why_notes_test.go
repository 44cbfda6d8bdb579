package ca_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func (f *fixture) notes(index int64) string {
	why := must(f.Why(ctx, index))
	var lines []string
	for _, step := range why.Steps {
		lines = append(lines, step.Notes...)
	}
	for _, ended := range why.Since {
		lines = append(lines, ended.String())
	}
	return fmt.Sprint(strings.Join(lines, "\n"), " fault ", why.Fault)
}

func wantAll(tb testing.TB, got string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			tb.Errorf("got %s\nwant %s", got, part)
		}
	}
}

func TestAConstraintOnAFieldThatTheToolLacksIsPointedOut(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.review("", true, false, `{"name":"read","inputSchema":{"properties":{"paths":{},"limit":{}}}}`,
		`{"name":"open","inputSchema":{"properties":{},"additionalProperties":true}}`)
	grant := func(tool, field string) ca.Grant {
		must(f.AddCapability(ctx, tool, nil))
		constraints := []byte(`{"` + field + `":{"under":"/srv/docs"}}`)
		return must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: tool, Constraints: constraints}))
	}
	if quiet := grant(
		"read",
		"paths",
	).Warning() +
		grant(
			"open",
			"path",
		).Warning() +
		grant(
			"unseen",
			"path",
		).Warning(); quiet != "" {
		t.Errorf("got %s", quiet)
	}
	wantAll(t, grant("read", "path").Warning(), "read has no field path", "limit, paths")
	wantAll(t, must(f.Grants(ctx, ca.GrantFilter{}, ca.Page{}))[0].Warning(), "no field path")

	check(f.SetToolMode(ctx, "read", ca.ModeGranted))
	allowed := f.decide("", toolCall(f.passport("a", "").Token, "read", `{"paths":["/srv/other/x"]}`))
	wantAll(t, f.notes(allowed.Index), "the constraint on path did not apply", "fault <nil>")
}

func TestWhyNamesWhoRevokedAndTheGrantThatRefused(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeGranted)
	_, kim := f.principal("kim", ca.RoleApprover)
	allowed := f.decide("", pay(5))
	refused := f.decide(verify.ConstraintViolated, pay(501))
	wantAll(t, f.notes(refused.Index), "the nearest grant is #", "granted pay to a: amount", "at most 500", "fault <nil>")

	must(kim.RevokeGrant(ctx, must(f.Grants(ctx, ca.GrantFilter{AgentID: "a"}, ca.Page{}))[0].ID, "too wide"))
	wantAll(t, f.notes(f.decide(verify.CapabilityDenied, pay(5)).Index), "the nearest grant", "was revoked by kim",
		"too wide")
	must(kim.Revoke(ctx, verify.KindDelegation, f.calls(ca.CallFilter{})[0].DelegationID, "done"))
	must(kim.SuspendAgent(ctx, "a", "retired"))
	notes := f.notes(allowed.Index)
	wantAll(t, notes, "a was suspended by kim", "b's delegation #", "b's passport #", "a's grant #")
	if strings.Count(notes, " by kim") != strings.Count(notes, "\n")+1 {
		t.Errorf("not every line names kim:\n%s", notes)
	}
}

func TestAViewerCannotGuessACallTokensArguments(t *testing.T) {
	t.Parallel()
	f, _ := withGrant(t)
	must(f.EnforceCall(ctx, must(f.MintCall(ctx, "a", "pay")).Token, "pay", payment("5")))
	whole := must(f.Entries(ctx, ca.RecordFilter{}, ca.Page{Limit: 1}))[0]
	index := whole.Record.Index
	for _, role := range []ca.Role{ca.RoleViewer, ca.RoleApprover} {
		_, c := f.principal(string(role), role)
		why := must(c.Why(ctx, index))
		entry := must(c.Entries(ctx, ca.RecordFilter{AgentID: "a"}, ca.Page{Limit: 1}))[0]
		call := must(c.Calls(ctx, ca.CallFilter{}, ca.Page{}))[0]
		_, exportErr := c.Export(ctx, io.Discard, nil)
		for _, secret := range []string{whole.Change.ArgsDigest, whole.Change.TokenID} {
			seen := map[string]bool{
				"a filter": len(must(c.Entries(ctx, ca.RecordFilter{}, ca.Page{Filter: secret}))) > 0,
				"evidence": why.WriteEvidence(io.Discard, false) == nil,
				"export":   exportErr == nil,
			}
			for place, shown := range map[string]any{
				"entry": entry.Record, "action": entry.Action, "change": entry.Change, "call": call.Change,
				"records": must(c.Records(ctx, index, 1)), "proof": must(c.Proof(ctx, index)), "why": why.Subject().Record,
			} {
				seen[place] = strings.Contains(string(must(json.Marshal(shown))), secret)
			}
			for place, sees := range seen {
				if sees != (role == ca.RoleApprover) {
					t.Errorf("%s in %s: the %s sees it: %v", secret, place, role, sees)
				}
			}
		}
		if entry.Fault != nil || why.Fault != nil {
			t.Errorf("for the %s the record is unsound: %v, %v", role, entry.Fault, why.Fault)
		}
	}
}
