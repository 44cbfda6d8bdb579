package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

func (a *app) approvalCommand() *cobra.Command {
	return group(
		"approval",
		"Approve or deny the calls that wait for a person",
		a.approvalList(),
		a.approvalAnswer("approve", "Let a call be made once, with exactly its arguments", (*ca.Company).Approve),
		a.approvalAnswer("deny", "Refuse a call, and tell its agent the reason", (*ca.Company).Deny),
	)
}

func (a *app) approvalList() *cobra.Command {
	var filter ca.ApprovalFilter
	command := leaf("list", "List the requests, newest first, with all of their arguments", "vane approval list --pending",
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
		}))
	command.Flags().BoolVar(&filter.Pending, "pending", false, "only those that still wait")
	return command
}

func (a *app) approvalAnswer(
	verb, about string, answer func(c *ca.Company, ctx context.Context, id, reason string) (ca.Approval, error),
) *cobra.Command {
	var reason string
	command := leaf(verb+" ID", about+"\n\nThe first four characters of the ID will do, if no other starts with them.",
		"vane approval "+verb+" 3f9a",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			r, err := answer(company, ctx, args[0], reason)
			if err != nil {
				return err
			}
			return a.print(r, func() {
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
			})
		}))
	reasonFlag(command, &reason)
	return command
}
