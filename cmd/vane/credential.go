package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Commands that passports and delegations share.

const exampleJTI = "550e8400-e29b-41d4-a716-446655440000"

var shortJTI = text.LazyRegexp(`^[0-9a-f]{8}(-[0-9a-f-]{0,26})?$`)

// reference cleans up a pasted token or a jti, of which the first eight characters will do. The empty string stays empty.
func (a *app) reference(ctx context.Context, company *ca.Company, given string) (string, error) {
	if given == "" {
		return "", nil
	}
	found, err := a.oneToken([]byte(given))
	if err != nil {
		return "", err
	}
	ref := found.Tokens[0]
	if !shortJTI().MatchString(ref) {
		return ref, nil
	}
	matches, err := company.CredentialsWithPrefix(ctx, ref, 2)
	if err != nil {
		return "", err
	}
	switch len(matches) {
	case 0:
		return ref, nil
	case 1:
		return matches[0].ID, nil
	}
	return "", wrongCall("more than one jti starts with %s", ref).hint("Give more of it.")
}

// jti takes a jti as reference does, and reads one out of a token. The token only names what to look up, so it is not verified.
func (a *app) jti(ctx context.Context, company *ca.Company, given string) (string, error) {
	ref, err := a.reference(ctx, company, given)
	var claims struct {
		ID string `json:"jti"`
	}
	if _, payload := verify.InsecureDecode(ref); json.Unmarshal(payload, &claims) == nil && claims.ID != "" {
		return claims.ID, nil
	}
	return ref, err
}

func (a *app) showCommand(kind verify.Kind) *cobra.Command {
	var tokenOnly bool
	command := leaf("show JTI", fmt.Sprintf("Show a %s, and its token", kind),
		fmt.Sprintf("vane %s show %s\nvane %[1]s show %[2]s --token | vane verify", kind, exampleJTI),
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			jti, err := a.jti(ctx, company, args[0])
			if err != nil {
				return err
			}
			c, err := company.Credential(ctx, kind, jti)
			if err != nil {
				return err
			}
			token, err := company.Token(ctx, jti)
			if err != nil {
				return err
			}
			reply := struct {
				ca.Credential
				Passport string `json:"passport,omitzero"`
				Token    string `json:"token,omitzero"`
			}{Credential: c, Token: token}
			if kind == verify.KindPassport {
				reply.Passport = token
				reply.Token = ""
			}
			return a.print(reply, func() {
				if tokenOnly {
					a.line("%s", token)
				} else {
					a.printCredential(c, token)
				}
			})
		}))
	command.Flags().BoolVar(&tokenOnly, "token", false, "print only the token")
	return command
}

func (a *app) printCredential(c ca.Credential, token string) {
	a.fields([][2]string{
		{"jti", c.ID},
		{"status", string(c.Status)},
		{"reason", c.Reason},
		{"revoked", when(c.RevokedAt)},
		{"chain", verify.ChainText(c.Chain)},
		{"scopes", scopesText(c.Scopes)},
		{"cross-org for", c.TargetOrg},
		{"issued", when(c.IssuedAt)},
		{"expires", when(c.EndsAt)},
		{"delegation", c.DelegationID},
		{"rotated from", c.RotatedFrom},
		{"signed by", c.KeyID},
		{"token", token},
	}...)
}

func (a *app) revokeCommand(kind verify.Kind) *cobra.Command {
	var reason string
	var dryRun bool
	about := "Revoke a passport, given its jti or the token"
	if kind == verify.KindDelegation {
		about = "Revoke a delegation, and every delegation and passport derived from it"
	}
	command := leaf("revoke JTI", about, fmt.Sprintf(`vane %s revoke %s --reason "prompt injection"`, kind, exampleJTI),
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			jti, err := a.jti(ctx, company, args[0])
			if err != nil {
				return err
			}
			if dryRun {
				return a.previewRevocation(ctx, company, kind, jti)
			}
			revocation, err := company.Revoke(ctx, kind, jti, reason)
			if err != nil {
				return err
			}
			return a.print(revocation, func() {
				a.line("Revoked %s %s%s", kind, jti, andWithIt(revocation.Cascade))
				a.printCascade(revocation.Cascade)
				a.remarkRemains(revocation.RenewsUnder, revocation.StillHolds)
			})
		}))
	reasonFlag(command, &reason)
	command.Flags().BoolVar(&dryRun, "dry-run", false, "list what would be revoked, and change nothing")
	return command
}

func (a *app) previewRevocation(ctx context.Context, company *ca.Company, kind verify.Kind, jti string) error {
	cascade, err := company.Fallout(ctx, kind, jti)
	if err != nil {
		return err
	}
	delegation, err := company.RenewsUnder(ctx, jti)
	if err != nil {
		return err
	}
	stillHolds, err := company.StillHolds(ctx, jti)
	if err != nil {
		return err
	}
	var renewsUnder string
	if delegation != nil {
		renewsUnder = delegation.ID
	}
	return a.print(struct {
		ID          string          `json:"jti"`
		DryRun      bool            `json:"dryRun"`
		Cascade     []ca.Credential `json:"cascade"`
		RenewsUnder string          `json:"renewsUnder,omitzero"`
		StillHolds  []ca.Credential `json:"stillHolds,omitempty"`
	}{jti, true, cascade, renewsUnder, stillHolds}, func() {
		a.line("Would revoke %s %s%s", kind, jti, andWithIt(cascade))
		a.printCascade(cascade)
		a.remarkRemains(renewsUnder, stillHolds)
	})
}

// remarkRemains says how the agent can carry on after a revocation.
func (a *app) remarkRemains(renewsUnder string, held []ca.Credential) {
	if renewsUnder != "" {
		a.remark("Its agent can sign in again for another. To cut it off: vane delegation revoke %s", renewsUnder)
	}
	held = slices.DeleteFunc(slices.Clone(held), func(c ca.Credential) bool { return c.ID == renewsUnder })
	for _, c := range held {
		a.remark("%s still holds the %s %s, for %s.", c.AgentID, c.Kind, c.ID, cmp.Or(c.Scopes.String(), "every scope"))
	}
	if len(held) > 0 {
		a.remark("To stop it altogether: vane agent suspend %s", held[0].AgentID)
	}
}
