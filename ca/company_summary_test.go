package ca_test

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func TestTheSummaryCountsWhatTheListsHold(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(r *rapid.T) {
		f := setUp(t)
		issued := []string{""}
		for range 40 {
			agent := rapid.SampledFrom(agents).Draw(r, "agent")
			jti := rapid.SampledFrom(issued).Draw(r, "jti")
			span := time.Duration(rapid.IntRange(1, 900).Draw(r, "seconds")) * time.Second
			// Many of these are refused, which must change no count either.
			switch rapid.IntRange(0, 10).Draw(r, "change") {
			case 0, 1:
				d, _ := f.Delegate(ctx, ca.DelegationRequest{AgentID: agent, From: jti})
				issued = append(issued, d.ID)
			case 2, 3:
				holder, _ := f.Credential(ctx, verify.KindDelegation, jti)
				p, _ := f.IssuePassport(
					ctx,
					ca.PassportRequest{AgentID: max(holder.AgentID, agent), Delegation: holder.ID, TTL: &span},
				)
				issued = append(issued, p.ID)
			case 4:
				_, _ = f.RotatePassport(ctx, jti)
			case 5:
				_, _ = f.Revoke(ctx, verify.KindDelegation, jti, "")
			case 6:
				must(f.SuspendAgent(ctx, agent, ""))
				must(f.ResumeAgent(ctx, agent))
				must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: agent}))
			case 7:
				must(f.RotateKey(ctx, span))
			case 8:
				_, _ = f.RevokeKey(ctx, rapid.SampledFrom(must(f.Keys(ctx))).Draw(r, "key").ID, "")
			default:
				f.advance(span / 2)
			}
			got := must(f.Summary(ctx, 1))
			passports, delegations := f.count(verify.KindPassport), f.count(verify.KindDelegation)
			if got.Passports != passports || got.Delegations != delegations || got.Agents != 5 {
				r.Fatalf("got %v, %v and %d agents, want %v and %v", got.Passports,
					got.Delegations, got.Agents, passports, delegations)
			}
		}
		check(f.authority.Close())
	})
}

func (f *fixture) count(kind verify.Kind) (counts ca.Counts) {
	for _, c := range must(f.Credentials(ctx, ca.CredentialFilter{Kind: kind}, ca.Page{})) {
		switch {
		case c.Status == ca.Revoked:
			counts.Revoked++
		case c.Status == ca.Live && c.EndsAt.Sub(f.now()) <= ca.ExpiringWithin:
			counts.Live++
			counts.Expiring++
		case c.Status == ca.Live:
			counts.Live++
		}
	}
	return counts
}

func TestSignInsDoNotHideAnExpiringPassport(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.standing("a", "", day)
	for range 3 {
		f.signIn("a")
	}
	issued := must(f.IssuePassport(ctx, ca.PassportRequest{AgentID: "b", TTL: new(16 * time.Minute)}))
	f.advance(10 * time.Minute)
	if got := must(f.Summary(ctx, 2)).Expiring; len(got) != 1 || got[0].ID != issued.ID {
		t.Errorf("got %+v", got)
	}
}
