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
	return group(
		"grant",
		"Manage grants, which let an agent call a tool with certain arguments",
		a.grantAdd(),
		a.grantList(),
		a.grantChange("approve", "Approve a pending grant, which makes it active", (*ca.Company).ApproveGrant),
		a.grantChange("deny", "Deny a pending grant", (*ca.Company).DenyGrant),
		a.grantChange("revoke", "Revoke a grant", (*ca.Company).RevokeGrant),
	)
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
	command := leaf("add AGENT CAPABILITY", `Let an agent call a tool or another capability

--constraints is a JSON object that restricts the call's arguments. It maps each field either to
the value that the field must equal, or to an object with any of these keys:

  min, max         the lowest and highest number allowed
  equals           a JSON value of any kind that the field must equal
  in, not_in       the values that are allowed, or forbidden
  under, except    the folders that a path must be in, and names below them that are forbidden
  hosts            the hosts that a URL may point to
  commands         the commands that a shell line may run
  local_commands   the same, for commands that must stay in the working folder
  fields           constraints on the fields of a nested object
  required         true if the field must be present

A call that leaves out a field passes the constraint on it, unless the field is required.

A call passes if any one of the agent's grants allows it. Adding a stricter grant is therefore not
enough to tighten a rule: you must also revoke the old grant.`,
		`vane grant add billing-bot pay --constraints '{"amount": {"max": 500}}' --expires 30d
vane grant add clerk read_file --constraints '{"path": {"under": "/srv/docs"}}'
vane grant add crawler fetch --constraints '{"url": {"hosts": ["example.com", "*.example.com"]}}'
vane grant add claude Bash --server claude \
  --constraints '{"command": {"commands": ["git status"], "required": true}}'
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
	command.Flags().
		StringVar(&expires, "expires", "", "`when` the grant expires: a duration such as 8h, or a time\n(default never)")
	command.Flags().StringVar(&request.Server, "server", "",
		"apply the grant only on the server with this `name`;\nsuch a grant does not apply to call tokens")
	command.Flags().StringArrayVar(&request.Limits, "limit", nil,
		"a `limit` on the number of calls, such as 20/1h, or on a\nfield's total, such as amount=2000/1d (repeatable)")
	command.Flags().StringSliceVar(&request.OnlyFields, "only-fields", nil,
		"refuse a call that has any field other than the constrained\nfields and these `fields`, written as a,b")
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
	command.Flags().StringVar(&filter.AgentID, "agent", "", "list only the grants of the agent with this `ID`")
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
