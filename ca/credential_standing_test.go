package ca_test

import (
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// pinned is the verdict of a verifier that has every key of the company, and its live revocation list.
func (f *fixture) pinned(keys verify.KeySet, token string) verify.Code {
	list := verify.RevocationList{}
	for _, revocation := range must(f.Revocations(ctx, true)).Revoked {
		list[revocation.ID] = revocation
	}
	return verify.Token(token, f.now(), verify.Options{Keys: keys, Revocations: list}).Report().Code
}

// pin gives keys as a verifier holds them, who knows nothing of their state.
func (f *fixture) pin() verify.KeySet {
	return must(verify.ParseKeys([]byte(must(f.PublicKeys(ctx, true)).Set.PEM())))
}

func TestASuspensionListsWhatOutlivesItsKeysGrace(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	passport := must(f.IssuePassport(ctx, ca.PassportRequest{AgentID: "a", TTL: new(ca.MaxTTL)}))
	below := f.passport("b", f.delegate("b", f.delegate("a", "").ID).ID)
	must(f.RotateKey(ctx, 0))
	f.advance(6 * time.Minute)
	if fell := must(f.SuspendAgent(ctx, "a", "")).Cascade; len(fell) != 4 {
		t.Errorf("%d fell, want 4", len(fell))
	}
	must(f.ResumeAgent(ctx, "a"))
	for _, token := range []string{passport.Token, below.Token} {
		if got := f.pinned(f.pin(), token); got != verify.PassportRevoked {
			t.Errorf("got %q", got)
		}
	}
	f.wantSoundLog()
}

func TestWhatAFastClockHidFromACascadeIsRefusedAndListed(t *testing.T) {
	t.Parallel()
	for name, cut := range map[string]func(f *fixture, firstKey string){
		"suspension": func(f *fixture, _ string) { must(f.SuspendAgent(ctx, "a", "")) },
		"key":        func(f *fixture, firstKey string) { must(f.RevokeKey(ctx, firstKey, "")) },
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t)
			top := f.delegate("a", "")
			ofAgent := f.delegate("d", must(f.AgentSVID(ctx, "a")).Token)
			firstKey := must(f.RotateKey(ctx, ca.DefaultGrace)).PreviousKeyID
			lower := f.delegate("b", top.ID)
			falling := []string{lower.Token, f.passport("b", lower.ID).Token, f.passport("d", ofAgent.ID).Token}
			bystander := f.passport("b", "").Token

			f.advance(2 * time.Hour)
			cut(f, firstKey)
			f.advance(-2 * time.Hour)
			f.wantCode(verify.PassportRevoked, falling...)
			f.wantCode("", bystander)
			for _, token := range falling {
				if got := f.pinned(f.pin(), token); got != verify.PassportRevoked {
					t.Errorf("with the list: got %q", got)
				}
			}
			if got := must(f.TokenStatus(ctx, lower.ID)).Status; got != "revoked" || f.pinned(f.pin(), bystander) != "" {
				t.Errorf("the status is %s, or the bystander is listed", got)
			}
			_, err := f.IssuePassport(ctx, ca.PassportRequest{AgentID: "b", Delegation: lower.ID})
			wantError(t, err, ca.BadToken, "revoked")

			_, _ = f.ResumeAgent(ctx, "a") // which is refused where a key was revoked
			f.wantCode(verify.PassportRevoked, falling...)
			f.wantSoundLog()
		})
	}
}
