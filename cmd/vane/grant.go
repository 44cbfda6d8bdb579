package main

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) grantCommand() *cobra.Command {
	return group("grant", "Let agents call capabilities, within constraints", a.grantAdd(), a.grantList(),
		a.grantChange("approve", "Make a pending grant active", (*ca.Company).ApproveGrant),
		a.grantChange("deny", "Turn down a pending grant", (*ca.Company).DenyGrant),
		a.grantChange("revoke", "Withdraw a grant", (*ca.Company).RevokeGrant))
}

func (a *app) printGrant(grant ca.Grant, err error) error {
	if err != nil {
		return err
	}
	if warning := grant.Warning(); warning != "" {
		a.remark("Warning: %s", warning)
	}
	if grant.Idle != "" {
		a.remark("The grant is idle for now: %s.", grant.Idle)
	}
	return a.print(grant,
		func() { a.line("Grant %s of %s to %s is %s", grant.ID, grant.Capability, grant.AgentID, grant.Status) })
}

func (a *app) grantAdd() *cobra.Command {
	var request ca.GrantRequest
	var constraints, expires string
	command := leaf("add AGENT CAPABILITY", `Let an agent call a capability

Constraints map a field of the arguments to a value that it must equal, or to an object with min, max, in,
not_in, under (folders that a path must be in), hosts (those that a URL may be on), commands (those that a shell
line may run) or fields (constraints on an object). A field that is absent passes, unless it is required.

A call passes if any one of the agent's grants allows it, so to tighten a grant, revoke the old one.`,
		`vane grant add billing-bot pay --constraints '{"amount": {"max": 500}, "currency": "EUR"}' --expires 30d
vane grant add clerk read_file --constraints '{"path": {"under": "/srv/docs"}}'
vane grant add crawler fetch --constraints '{"url": {"hosts": ["example.com", "*.example.com"]}}'
vane grant add claude Bash --server claude --constraints '{"command": {"commands": ["git status"], "required": true}}'
vane grant add clerk pay --limit 20/1h --limit amount=2000/1d`,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) (err error) {
			request.AgentID = args[0]
			request.Capability = args[1]
			request.Constraints, err = a.readJSON(ctx, constraints)
			if err != nil {
				return err
			}
			if expires != "" {
				request.ExpiresAt, err = text.ParseDeadline(expires, time.Now())
				if err != nil {
					return wrongCall("--expires: %w", err)
				}
			}
			return a.printGrant(company.AddGrant(ctx, request))
		}))
	command.Flags().StringVar(&constraints, "constraints", "", "a `JSON` object, or @FILE")
	command.Flags().StringVar(&expires, "expires", "", "`when` it ends: a duration such as 8h, or a time (default never)")
	command.Flags().StringVar(&request.Server, "server", "", "only on the server of this `name`, and not for call tokens")
	command.Flags().StringArrayVar(&request.Limits, "limit", nil,
		"a `limit` on calls, as 20/1h, or on a field's total, as amount=2000/1d; repeat it for more")
	command.Flags().StringSliceVar(&request.OnlyFields, "only-fields", nil,
		"the only `fields` that a call may have beside the constrained ones, as a,b")
	choiceFlag(command, (*string)(&request.Status), "status", "", "active", "pending", "denied", "revoked")
	return command
}

func (a *app) grantList() *cobra.Command {
	var filter ca.GrantFilter
	var words string
	command := leaf("list", "List the grants, newest first", "vane grant list\nvane grant list --filter pending",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			if err := checkAgent(ctx, company, filter.AgentID); err != nil {
				return err
			}
			rows := listing[ca.Grant]{
				member: "grants", columns: []string{"ID", "STATUS", "AGENT", "CAPABILITY", "EXPIRES", "CONSTRAINTS"},
				cells: func(g ca.Grant) []string {
					terms := []string{string(g.Constraints)}
					if len(g.UnknownFields) > 0 {
						terms = append(terms, "! the tool has no field "+strings.Join(g.UnknownFields, " or "))
					}
					for _, limit := range g.Left {
						terms = append(terms, limit.Limit+" ("+string(limit.Left)+" left)")
					}
					if g.Idle != "" {
						terms = append(terms, "! idle: "+g.Idle)
					}
					return []string{g.ID, string(g.Status), g.AgentID, g.Rule().Subject(), ago(g.ExpiresAt), strings.Join(terms, " ")}
				},
			}
			return rows.print(a, ca.All(ctx, words,
				func(ctx context.Context, p ca.Page) ([]ca.Grant, error) { return company.Grants(ctx, filter, p) }))
		}))
	command.Flags().StringVar(&filter.AgentID, "agent", "", "only those of the agent with this `ID`")
	filterFlag(command, &words)
	return command
}

func (a *app) grantChange(
	verb, about string, change func(*ca.Company, context.Context, string, string) (ca.Grant, error),
) *cobra.Command {
	var reason string
	command := leaf(verb+" ID", about, "vane grant "+verb+" "+exampleJTI,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			return a.printGrant(change(company, ctx, args[0], reason))
		}))
	reasonFlag(command, &reason)
	return command
}
