package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) agentCommand() *cobra.Command {
	return group("agent", "Register, inspect and suspend agents", a.agentAdd(), a.agentList(), a.agentShow(),
		leaf("svid ID", "Issue an SVID, a token that proves an agent's identity", "vane agent svid researcher-1",
			a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
				return a.printSVID(company.AgentSVID(ctx, args[0]))
			})),
		a.agentSecret(), a.agentAuthorize(), a.agentLogins(), a.agentLogout(), a.agentSuspend(), a.agentResume())
}

func (a *app) agentAdd() *cobra.Command {
	var metadata, host, keyPath string
	command := leaf("add ID", `Register an agent, and print an SVID (an identity token) for it

To sign call tokens, an agent needs a host and a key. Name the host with --host. If you give no
--public-key, vane makes a key for the agent and stores it encrypted.

If the agent is already registered, this command updates only the values that you give.`,
		"vane agent add researcher-1\n"+`vane agent add billing-bot --metadata '{"team": "finance"}' --host build-1`,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) (err error) {
			request := ca.AgentRequest{AgentID: args[0], Host: host}
			request.PublicKey, err = a.readOptional(ctx, keyPath)
			if err != nil {
				return err
			}
			request.Metadata, err = a.readJSON(ctx, metadata)
			if err != nil {
				return err
			}
			registration, err := company.RegisterAgent(ctx, request)
			if err != nil {
				return err
			}
			verb := "Registered"
			if registration.Updated {
				verb = "Updated"
			}
			return a.printToken(registration, registration.Token,
				"%s %s. Its SVID, good for an hour:", verb, registration.SpiffeID)
		}))
	command.Flags().StringVar(&metadata, "metadata", "", "a `JSON` object, or @FILE")
	command.Flags().StringVar(&host, "host", "", "the `name` of the host from which the agent makes calls")
	publicKeyFlag(command, &keyPath)
	return command
}

// checkAgent keeps a misspelt --agent from reading as one that holds nothing.
func checkAgent(ctx context.Context, company *ca.Company, id string) (err error) {
	if id != "" {
		_, err = company.Agent(ctx, id)
	}
	return err
}

func (a *app) agentList() *cobra.Command {
	var filter string
	command := listing[ca.Agent]{
		member: "agents", columns: []string{"AGENT", "STATUS", "LIVE PASSPORTS", "LAST ACTED", "LAST ACTION"},
		cells: func(agent ca.Agent) []string {
			return []string{agent.ID, agent.Status, text.Number(agent.LivePassports), ago(agent.LastActionAt), agent.LastAction}
		},
	}.command(a, "List the agents", "vane agent list\nvane agent list --filter suspended",
		paged(&filter, (*ca.Company).Agents))
	filterFlag(command, &filter)
	return command
}

func (a *app) agentShow() *cobra.Command {
	return leaf("show ID", "Show an agent", "vane agent show researcher-1",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			agent, err := company.Agent(ctx, args[0])
			if err != nil {
				return err
			}
			passports := text.Count(agent.LivePassports, "live passport")
			return a.print(agent, func() {
				a.fields([][2]string{
					{"agent", agent.ID},
					{"SPIFFE ID", agent.SpiffeID},
					{"status", agent.Status},
					{"reason", agent.Reason},
					{"suspended", when(agent.SuspendedAt)},
					{"registered", when(agent.RegisteredAt)},
					{"holds", passports + ", " + text.Count(agent.LiveDelegations, "live delegation")},
					{"host", agent.Host},
					{"key", agent.Thumbprint},
					{"last action", agent.LastAction},
					{"last acted", when(agent.LastActionAt)},
					{"metadata", string(agent.Metadata)},
				}...)
			})
		}))
}

func (a *app) agentSuspend() *cobra.Command {
	var reason string
	command := leaf("suspend ID", `Suspend an agent, and revoke its passports and delegations

Until you resume the agent, its SVIDs and calls are refused, and it gets no new tokens.

The agent's passports, and every delegation that passes through it, are revoked permanently.
Resuming the agent does not restore them.`, `vane agent suspend researcher-1 --reason "prompt injection"`,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			suspension, err := company.SuspendAgent(ctx, args[0], reason)
			if err != nil {
				return err
			}
			return a.print(suspension, func() {
				a.line("Suspended %s, and revoked %s", suspension.ID, text.Count(len(suspension.Cascade), "credential"))
				a.printCascade(suspension.Cascade)
			})
		}))
	reasonFlag(command, &reason)
	return command
}

func (a *app) agentResume() *cobra.Command {
	return leaf("resume ID", "Lift an agent's suspension", "vane agent resume researcher-1",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			agent, err := company.ResumeAgent(ctx, args[0])
			if err != nil {
				return err
			}
			return a.print(agent, func() { a.line("Resumed %s. What was revoked stays revoked.", agent.ID) })
		}))
}
