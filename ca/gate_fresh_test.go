package ca_test

import (
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func TestAnotherProcessesChangeCountsFromTheNextRequest(t *testing.T) {
	t.Parallel()
	const variable = "VANE_TEST_CHANGE"
	for _, c := range []struct {
		name   string
		change func(f *fixture, claims *verify.Claims, apiKey string) error
		want   verify.Code
	}{
		{"passport", func(f *fixture, claims *verify.Claims, _ string) error {
			return errorOf(f.Revoke(ctx, verify.KindPassport, claims.ID, ""))
		}, verify.PassportRevoked},
		{"delegation", func(f *fixture, claims *verify.Claims, _ string) error {
			return errorOf(f.Revoke(ctx, verify.KindDelegation, claims.DelegationID, ""))
		}, verify.PassportRevoked},
		{"suspension", func(f *fixture, _ *verify.Claims, _ string) error {
			return errorOf(f.SuspendAgent(ctx, "a", ""))
		}, verify.PassportRevoked},
		{"signing_key", func(f *fixture, claims *verify.Claims, _ string) error {
			must(f.RotateKey(ctx, day))
			return errorOf(f.RevokeKey(ctx, claims.KeyID, ""))
		}, verify.SignatureInvalid},
		{"mode", func(f *fixture, _ *verify.Claims, _ string) error {
			return f.SetToolMode(ctx, "read", ca.ModeBlocked)
		}, "TOOL_BLOCKED"},
		{"api_key", func(f *fixture, _ *verify.Claims, apiKey string) error {
			return errorOf(f.RevokeAPIKey(ctx, apiKey, ""))
		}, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			if given := strings.Split(os.Getenv(variable), "\n"); len(given) == 4 { // this is the other process
				f := &fixture{t: t}
				f.config = ca.Config{Home: given[0], DB: given[1], Now: f.now}
				f.Company = must(f.open().Company(ctx, "acme"))
				check(c.change(f, f.check(given[2]).Claims, given[3]))
				return
			}
			f := setUp(t)
			passport := f.passport("b", f.delegate("b", f.delegate("a", "", "tool:read").ID).ID).Token
			call := toolCall(passport, "read", `{}`)
			call.Unrecorded = true // a record would be a commit of this process's own
			for range 2 {
				f.decide("", call)
				must(f.authority.Authenticate(ctx, f.apiKey))
			}

			other := exec.CommandContext(t.Context(), os.Args[0], "-test.run", t.Name())
			other.Env = append(os.Environ(), variable+"="+f.address()+"\n"+passport+"\n"+f.apiKey)
			if out, err := other.CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, out)
			}

			f.decide(c.want, call)
			_, err := f.authority.Authenticate(ctx, f.apiKey)
			if errors.Is(err, ca.ErrUnauthorized) != (c.name == "api_key") {
				t.Errorf("the API key got %v", err)
			}
		})
	}
}
