package main

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) approvalCommand() *cobra.Command {
	return group(
		"approval",
		"Approve or deny the calls that wait for a person",
		a.approvalList(),
		a.approvalApprove(),
		a.approvalDeny(),
	)
}

func (a *app) approvalList() *cobra.Command {
	var filter ca.ApprovalFilter
	command := leaf(
		"list",
		"List the approval requests, newest first, with all of their arguments",
		"vane approval list --pending",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			rows := listing[ca.Approval]{
				member:  "approvals",
				columns: []string{"ID", "STATUS", "ASKED", "AGENT", "SERVER", "TOOL", "ARGUMENTS", "GOES TO"},
				cells: func(r ca.Approval) []string {
					status := string(r.Status)
					if r.Withdrawn {
						status += ", cut off"
					}
					return []string{r.ID, status, ago(r.AskedAt), r.AgentID, r.Server, r.Tool, string(r.Args), r.Target}
				},
			}
			return rows.print(a, ca.All(ctx, "", func(ctx context.Context, p ca.Page) ([]ca.Approval, error) {
				return company.Approvals(ctx, filter, p)
			}))
		}),
	)
	command.Flags().BoolVar(&filter.Pending, "pending", false, "list only the requests that are still waiting")
	return command
}

const shortIDs = "You can shorten the ID to its first four characters, if no other ID starts with them."

func (a *app) approvalApprove() *cobra.Command {
	var reason, life string
	command := leaf("approve ID", `Approve a waiting call once, or use --for to allow similar calls too

With --for, the command shows a grant that would allow similar calls, and then creates it.
In a terminal, it asks you to confirm first.

`+shortIDs, "vane approval approve 3f9a\nvane approval approve 3f9a --for always",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			if life != "" {
				return a.approveFor(ctx, company, args[0], reason, life)
			}
			return a.printAnswer(company.Approve(ctx, args[0], reason))
		}))
	command.Flags().StringVar(&life, "for", "", "also grant similar calls, for a `duration` such as 1h, or \"always\"")
	reasonFlag(command, &reason)
	return command
}

func (a *app) approvalDeny() *cobra.Command {
	var reason string
	command := leaf(
		"deny ID",
		"Deny a waiting call, and tell its agent the reason\n\n"+shortIDs,
		"vane approval deny 3f9a",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			return a.printAnswer(company.Deny(ctx, args[0], reason))
		}),
	)
	reasonFlag(command, &reason)
	return command
}

func (a *app) approveFor(ctx context.Context, company *ca.Company, id, reason, given string) error {
	var life time.Duration
	lasting := "always"
	if given != "always" {
		var err error
		if life, err = text.ParseDuration(given); err != nil || life <= 0 {
			return wrongCall("--for is %s, expected always or a duration such as 1h", text.Quote(given))
		}
		lasting = "for " + text.Span(life)
	}
	offer, err := company.OfferForRequest(ctx, id)
	if err != nil {
		return err
	}
	if offer.Agents != nil {
		a.remark("This lets %s call %s %s: %s.", strings.Join(offer.Agents, " and "), offer.Rule.Subject(), lasting,
			offer.Rule.Words())
	}
	if offer.Warning != "" {
		a.remark("%s", offer.Warning)
	}
	if isTerminal(a.stdin) {
		if err := a.confirm(ctx, "Approve the call, and make this grant?"); err != nil {
			return err
		}
	}
	var answer struct {
		ca.Approval
		Grants []ca.Grant `json:"grants"`
	}
	answer.Approval, answer.Grants, err = company.ApproveFor(ctx, id, reason, life, offer.Rule)
	if err != nil {
		return err
	}
	return a.print(answer, func() {
		a.writeAnswer(answer.Approval)
		for _, grant := range answer.Grants {
			a.line("Grant %s of %s to %s is %s: %s", grant.ID, grant.Capability, grant.AgentID, grant.Status, offer.Rule.Words())
		}
	})
}

func (a *app) printAnswer(r ca.Approval, err error) error {
	if err != nil {
		return err
	}
	return a.print(r, func() { a.writeAnswer(r) })
}

func (a *app) writeAnswer(r ca.Approval) {
	a.line("Request %s is %s: %s's call of %s on %s, with", r.ID, r.Status, r.AgentID, r.Tool, r.Server)
	for _, line := range argumentLines(r.Args, indented(r.Args)) {
		a.line("%s", line)
	}
	if r.Target != "" {
		a.line("It goes to %s", r.Target)
	}
	if r.Withdrawn {
		a.remark("The call will not be made: %s has been cut off since it asked.", r.AgentID)
	}
}
