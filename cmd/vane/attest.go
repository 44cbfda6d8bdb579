package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

func (a *app) attestCommand() *cobra.Command {
	var payload, delegation string
	command := leaf(
		"attest AGENT ACTION",
		`Record an agent's action in the log

With --delegation, the record includes that delegation's chain. The delegation must be live (neither
expired nor revoked), and the agent must be its current actor, the last in the chain.`,
		`vane attest billing-bot invoice-paid --payload @invoice.json
vane attest sub-researcher document-search --payload '{"query": "penalty clauses"}' \
  --delegation "$DELEGATION"`,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) (err error) {
			attestation := ca.Attestation{AgentID: args[0], ActionType: args[1]}
			attestation.Payload, err = a.readJSON(ctx, payload)
			if err != nil {
				return err
			}
			attestation.Delegation, err = a.reference(ctx, company, delegation)
			if err != nil {
				return err
			}
			record, err := company.Attest(ctx, attestation)
			if err != nil {
				return err
			}
			return a.print(record, func() {
				if refusal, ok := errors.AsType[*ca.Error](checkAgent(ctx, company, args[0])); ok && refusal.Kind == ca.NotFound {
					a.remark("Note: %s is not a registered agent.", args[0])
				}
				a.line("Recorded #%d with hash %s", record.Index, record.Hash)
			})
		}),
	)
	command.Flags().StringVar(&payload, "payload", "", "any `JSON`, or @FILE, or @- for standard input (default {})")
	command.Flags().
		StringVar(&delegation, "delegation", "", "the `jti or token` of the delegation that allowed the action")
	return command
}
