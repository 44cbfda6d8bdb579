package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

func (a *app) delegationCommand() *cobra.Command {
	return group(
		"delegation",
		"Create, inspect and revoke delegations, which let agents act",
		a.delegationCreate(),
		a.delegationExchange(),
		a.delegationTree(),
		a.showCommand(verify.KindDelegation),
		a.revokeCommand(verify.KindDelegation),
	)
}

func (a *app) printDelegation(d ca.Delegation, err error) error {
	if err != nil {
		return err
	}
	return a.printToken(d, d.Token, "Delegation %s for %s, allowing %s for %s:", d.ID,
		verify.ChainText(d.Chain), cmp.Or(d.Scope, "any scope"), secondsText(d.ExpiresIn))
}

const delegationTTLHelp = "the delegation's lifetime, such as 8h or 30d, up to 90d (default 1h)"

func delegatedScopeFlag(command *cobra.Command, scopes *verify.Scopes) {
	command.Flags().StringArrayVar((*[]string)(scopes), "scope", nil,
		"a `scope` to allow (repeatable; default the parent's scopes,\nor else no restriction)")
}

func (a *app) delegationCreate() *cobra.Command {
	var request ca.DelegationRequest
	var ttl durationFlag
	command := leaf(
		"create AGENT",
		`Let an agent act for the company, or for another agent

A delegation lasts an hour unless you give --ttl. It never has wider scopes or a later expiry than
its parent, the delegation that it comes from.`,
		`TOP=$(vane delegation create orchestrator --scope 'tool:*' --scope attest:write)`+"\n"+`vane delegation create sub-researcher --from "$TOP" --scope tool:search`,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) (err error) {
			request.AgentID = args[0]
			request.TTL = ttl.value
			request.From, err = a.reference(ctx, company, request.From)
			if err != nil {
				return err
			}
			return a.printDelegation(company.Delegate(ctx, request))
		}),
	)
	delegatedScopeFlag(command, &request.Scopes)
	command.Flags().Var(&ttl, "ttl", delegationTTLHelp)
	command.Flags().
		StringVar(&request.From, "from", "", "the `jti or token` of the delegation or SVID to delegate from")
	command.Flags().StringVar(&request.ActingOn, "acting-on", "",
		"act for the company with this `ID`;\nthat company signs nothing to confirm it")
	return command
}

func (a *app) delegationExchange() *cobra.Command {
	var scopes verify.Scopes
	var ttl durationFlag
	command := leaf("exchange SUBJECT_TOKEN ACTOR_TOKEN", `Make a delegation by RFC 8693 token exchange

SUBJECT_TOKEN is an SVID or a live delegation. ACTOR_TOKEN is the SVID of a registered agent.`,
		`vane delegation exchange "$(vane company svid)" "$(vane agent svid orchestrator)"`,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) (err error) {
			for i := range args {
				args[i], err = a.reference(ctx, company, args[i])
				if err != nil {
					return err
				}
			}
			return a.printDelegation(company.ExchangeFor(ctx, args[0], args[1], scopes, ttl.value))
		}))
	delegatedScopeFlag(command, &scopes)
	command.Flags().Var(&ttl, "ttl", delegationTTLHelp)
	return command
}

func (a *app) delegationTree() *cobra.Command {
	var format string
	command := leaf(
		"tree",
		`Draw the tree of delegations and their passports

With --json, the nodes are listed depth first, and each has the delegationId of its parent.`,
		"vane delegation tree\nvane delegation tree --format mermaid > tree.mmd\nvane delegation tree --format dot | dot -Tsvg > tree.svg",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			switch diagram := ca.DiagramFormat(format); {
			case format == "text":
				return a.printTree(ctx, company)
			case diagram != ca.Mermaid && diagram != ca.DOT:
				return wrongCall("--format is %s, expected text, mermaid or dot", text.Quote(format))
			case !a.json:
				return company.DrawTree(ctx, a, diagram)
			default:
				var drawn strings.Builder
				err := company.DrawTree(ctx, &drawn, diagram)
				return a.printDocument(struct {
					Format  string `json:"format"`
					Diagram string `json:"diagram"`
				}{format, drawn.String()}, err)
			}
		}),
	)
	choiceFlag(command, &format, "format", "", "text", string(ca.Mermaid), string(ca.DOT))
	return command
}

func (a *app) printTree(ctx context.Context, company *ca.Company) error {
	rows := listing[ca.TreeNode]{
		member:  "nodes",
		columns: []string{company.ID, "JTI", "STATUS", "ENDS", "SCOPES"},
		cells: func(n ca.TreeNode) []string {
			name := n.AgentID
			allows := scopesText(n.Scopes)
			switch {
			case n.Kind == verify.KindPassport:
				name = "(passport)"
				allows += atTarget(n.Credential)
			case n.DelegationID == "" && company.Foreign(n.Chain):
				name += " for " + verify.Name(n.Chain[0]) + ", asserted by " + company.ID + " alone"
			case n.DelegationID == "" && len(n.Chain) > 0 && n.Chain[0] != company.SpiffeID:
				name += " for " + verify.Name(n.Chain[0])
			}
			if n.Reason != "" {
				allows += "  (" + n.Reason + ")"
			}
			return []string{n.Branches() + " " + name, n.ID, string(n.Status), ends(n.Credential), allows}
		},
	}
	return rows.print(a, ca.All(ctx, "", func(ctx context.Context, p ca.Page) ([]ca.TreeNode, error) {
		return company.Tree(ctx, ca.TreeView{}, p)
	}),
	)
}
