package flow

import (
	"context"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// maxCounted bounds the cost of counting the records under a delegation.
const maxCounted = 10_000

// Provenance is where a credential's authority comes from, and what was done with it.
type Provenance struct {
	lineage []ca.Credential
	records int64
}

// LoadProvenance reads a credential's provenance.
func LoadProvenance(ctx context.Context, company *ca.Company, c ca.Credential) (p Provenance, err error) {
	p.lineage, err = company.Lineage(ctx, c.ID)
	if err == nil && c.Kind == verify.KindDelegation {
		p.records, err = company.CountRecords(ctx, ca.RecordFilter{DelegationID: c.ID}, maxCounted)
	}
	return p, err
}

// DescribeCredential writes the detail of a passport or a delegation, and returns its title.
func DescribeCredential(d *kit.Doc, company *ca.Company, c ca.Credential, p Provenance) string {
	draw.Chain(d, company, c.Chain)
	d.Gap()
	d.Field("cross-org", d.Text(c.TargetOrg))
	draw.Life(d, c)
	if c.RotatedFrom != "" {
		d.Link("replaces", d.Text(kit.Short(c.RotatedFrom)), "R", "goes to it")
	}
	if c.Kind == verify.KindDelegation {
		count := text.Number(p.records)
		if p.records == maxCounted {
			count += " or more"
		}
		d.Link("records", count+d.Dim(" here and below"), "enter", "to see them")
	}
	draw.Hops(d, p.lineage)
	return c.AgentID + "'s " + string(c.Kind)
}

// CredentialLinks gives the keys that lead from a credential to what it is tied to.
func CredentialLinks(sh *shell.Shell, c ca.Credential) []kit.Action {
	return Needing(
		c.ID != "",
		"select a delegation or a passport first",
		sh.Why(c.RecordIndex).Unlabelled(),
		GoTo(sh, "A", "", "Go to the agent that holds it", shell.Link{Screen: shell.Agents, Select: c.AgentID}),
		GoTo(sh, "L", "", "Go to the record of its issue", shell.Link{Screen: shell.Log, Select: c.Cursor()}),
		GoToCredential(sh, "R", "", "Go to the passport that it replaced", c.RotatedFrom).
			Unless(c.ID != "" && c.RotatedFrom == "", "it replaced no passport"),
	)
}
