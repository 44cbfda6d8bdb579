package main

import (
	"slices"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
)

func TestTheDemosCodingAgentIsAllowedAlwaysAndGetsAProposal(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	shown := must(demo.Open(ctx, ca.Config{}, demo.Options{Hook: demoHook{}}))
	defer shown.Close()
	acme := must(shown.Authority.Company(ctx, demo.Company))
	stepUntil := func(done func() bool) {
		t.Helper()
		for deadline := time.Now().Add(2 * time.Minute); !done(); {
			if time.Now().After(deadline) {
				t.Fatal("the demo did not go on")
			}
			must(0, shown.Step(ctx))
		}
	}

	var asked ca.Approval
	stepUntil(func() bool {
		for _, asked = range must(acme.Approvals(ctx, ca.ApprovalFilter{Pending: true}, ca.Page{Limit: 5})) {
			if asked.AgentID == "claude" {
				return true
			}
			must(acme.Approve(ctx, asked.ID, "the tour's payment"))
		}
		return false
	})
	_, grants, err := acme.ApproveFor(ctx, asked.ID, "", 0, must(acme.OfferForRequest(ctx, asked.ID)).Rule)
	if err != nil || len(grants) != 1 {
		t.Fatal(grants, err)
	}
	// Five shell lines are more than one round of its work, and the answer allows them all.
	const lines = 5
	stepUntil(func() bool {
		for _, again := range must(acme.Approvals(ctx, ca.ApprovalFilter{Pending: true}, ca.Page{Limit: 5})) {
			if again.AgentID == "claude" {
				t.Fatalf("it asked again, for %s", again.Args)
			}
		}
		calls := must(acme.Calls(ctx, ca.CallFilter{AgentID: "claude", Tool: "Bash"}, ca.Page{Limit: lines}))
		return len(calls) == lines && !slices.ContainsFunc(calls, func(c ca.Call) bool {
			return !c.Allowed || c.Approved() || !slices.Contains(c.Change.GrantIDs, grants[0].ID)
		})
	})
	proposed := string(must(acme.SuggestRules(ctx, "claude", time.Now().Add(-time.Hour), nil)).Format())
	if !strings.Contains(proposed, `/home/sam/shop"`) {
		t.Errorf("the proposal is:\n%s", proposed)
	}
}
