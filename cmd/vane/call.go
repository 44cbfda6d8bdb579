package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) callCommand() *cobra.Command {
	mint := leaf("mint AGENT CAPABILITY", "Mint a token for one call, signed with the agent's key that vane stores",
		`vane call mint billing-bot pay | vane verify --capability pay --args '{"amount": 120}'`,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			minted, err := company.MintCall(ctx, args[0], args[1])
			if err != nil {
				return err
			}
			return a.printToken(minted, minted.Token, "Token for one call to %s by %s, good for %s:",
				minted.Capability, minted.AgentID, secondsText(minted.ExpiresIn))
		}))
	stats := leaf("stats", "Show statistics for guarded calls and call tokens", "vane call stats",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			stats, err := company.CallStats(ctx)
			if err != nil {
				return err
			}
			return a.print(stats, func() {
				a.line("%s allowed, %s denied. Authorising took %.3f ms on average, and %.3f ms at most.",
					text.Number(stats.Allowed), text.Number(stats.Denied), stats.AuthOverhead.AvgMs, stats.AuthOverhead.MaxMs)
				if stats.Strangers > 0 {
					a.line("Guards also turned away %s with no passport of this company's.", text.Count(stats.Strangers, "request"))
				}
			})
		}))
	return group("call", "List calls, show their statistics, and mint call tokens", a.callList(), mint, stats)
}
