package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

func (a *app) passportCommand() *cobra.Command {
	return group("passport", "Issue, rotate and revoke passports, the tokens that agents show to tools", a.passportIssue(),
		a.passportList(), a.showCommand(verify.KindPassport), a.passportRotate(),
		a.revokeCommand(verify.KindPassport), a.passportRevoked(), a.passportStatus())
}

func (a *app) printPassport(p ca.Passport, err error) error {
	if err != nil {
		return err
	}
	return a.printToken(p, p.Token, "Passport %s for %s, allowing %s for %s:",
		p.ID, verify.ChainText(p.Chain), p.Scopes, secondsText(p.ExpiresIn))
}

func secondsText(seconds int64) string { return text.Span(time.Duration(seconds) * time.Second) }

func bindingFlags(command *cobra.Command, verb string, nonce, audience, requestHash *string) {
	command.Flags().StringVar(nonce, "nonce", "", verb+" this nonce of 32 hex `digits`")
	command.Flags().StringVar(audience, "audience", "", verb+" this `recipient`")
	command.Flags().StringVar(requestHash, "request-hash", "",
		verb+" the request with this `hash`:\nSHA-256 of METHOD|url|SHA-256(body), in hex")
}

func (a *app) passportIssue() *cobra.Command {
	var request ca.PassportRequest
	var abroad ca.CrossOrgRequest
	var ttl durationFlag
	command := leaf(
		"issue AGENT",
		`Issue a passport, the short-lived token that an agent shows to a tool

A passport issued from a delegation carries the delegation's chain. It cannot have a scope that the
delegation lacks, or expire later than the delegation.

With --for-org, the command issues a cross-org token, which only the named company accepts. A
cross-org token needs --scope, unless the delegation has scopes. Its default and maximum lifetime is
15m.`,
		"vane passport issue researcher-1 --scope tool:search --ttl 15m\nvane passport issue sub-researcher --delegation \"$DELEGATION\"",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) (err error) {
			request.AgentID = args[0]
			request.TTL = ttl.value
			request.Delegation, err = a.reference(ctx, company, request.Delegation)
			if err != nil {
				return err
			}
			if abroad.TargetOrg != "" {
				abroad.PassportRequest = request
				return a.printCrossOrg(company.IssueCrossOrg(ctx, abroad))
			}
			if abroad.TargetOrgSpiffeID != "" {
				return wrongCall("--for-org-spiffe-id needs --for-org")
			}
			return a.printPassport(company.IssuePassport(ctx, request))
		}),
	)
	flags := command.Flags()
	flags.StringArrayVar((*[]string)(&request.Scopes), "scope", nil,
		"a `scope` to allow (repeatable; default the delegation's\nscopes, or else tool:* and attest:write)")
	flags.Var(&ttl, "ttl", "the passport's lifetime, such as 1h or 3600, up to 24h\n(default 1h)")
	flags.StringVar(&request.Delegation, "delegation", "", "the `jti or token` of the delegation to issue it from")
	flags.StringVar(&abroad.TargetOrg, "for-org", "", "make it a cross-org token, for the company with this `ID`")
	flags.StringVar(
		&abroad.TargetOrgSpiffeID,
		"for-org-spiffe-id",
		"",
		"the SPIFFE `ID` of the company named by --for-org",
	)
	bindingFlags(command, "bind it to", &request.Nonce, &request.Audience, &request.RequestHash)
	return command
}

func (a *app) passportList() *cobra.Command {
	filter := ca.CredentialFilter{Kind: verify.KindPassport}
	words := ""
	command := leaf("list", "List the passports, newest first",
		"vane passport list\nvane passport list --agent researcher-1 --filter live",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			if err := checkAgent(ctx, company, filter.AgentID); err != nil {
				return err
			}
			rows := listing[ca.Credential]{
				member: "passports", columns: []string{"JTI", "STATUS", "AGENT", "ENDS", "SCOPES"},
				cells: func(c ca.Credential) []string {
					return []string{c.ID, string(c.Status), c.AgentID, ends(c), c.Scopes.String() + atTarget(c)}
				},
			}
			return rows.print(a, ca.All(ctx, words, func(ctx context.Context, p ca.Page) ([]ca.Credential, error) {
				return company.Credentials(ctx, filter, p)
			}))
		}))
	command.Flags().StringVar(&filter.AgentID, "agent", "", "list only the passports of the agent with this `ID`")
	filterFlag(command, &words)
	return command
}

func atTarget(c ca.Credential) string {
	if c.TargetOrg == "" {
		return ""
	}
	return " (cross-org, for " + c.TargetOrg + ")"
}

func (a *app) passportRotate() *cobra.Command {
	return leaf("rotate JTI", `Replace a valid passport, given its jti or the token

The new passport has the same scopes, lifetime, delegation and bindings. The old passport is revoked
in the same transaction.`,
		`PASSPORT=$(vane passport rotate "$PASSPORT")`,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			ref, err := a.reference(ctx, company, args[0])
			if err != nil {
				return err
			}
			return a.printPassport(company.RotatePassport(ctx, ref))
		}))
}

func (a *app) passportRevoked() *cobra.Command {
	var live bool
	command := leaf("revoked", `List the revoked passports and delegations

With --json, the output is the file that "vane verify --revoked" reads.`, "vane passport revoked --json > revoked.json",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			list, err := company.Revocations(ctx, live)
			rows := listing[verify.Revocation]{
				member: "revoked", columns: []string{"JTI", "REVOKED", "REASON"},
				cells: func(r verify.Revocation) []string { return []string{r.ID, r.RevokedAt, r.Reason} },
			}
			return rows.print(a, each(list.Revoked, err))
		}))
	command.Flags().BoolVar(&live, "live", false, "leave out the tokens that expired more than a day ago")
	return command
}

func (a *app) passportStatus() *cobra.Command {
	return leaf("status JTI", "Print the company's signed statement of whether a token is revoked",
		"vane passport status "+exampleJTI,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			jti, err := a.jti(ctx, company, args[0])
			if err != nil {
				return err
			}
			return a.printDocument(company.TokenStatus(ctx, jti))
		}))
}
