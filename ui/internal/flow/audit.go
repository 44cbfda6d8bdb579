package flow

import (
	"context"
	"strconv"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// AuditAction gives A, which audits the whole log and shows the outcome.
func AuditAction(sh *shell.Shell) kit.Action {
	return kit.Act("A", "audit", "Audit the whole log", func() tea.Cmd {
		company := sh.Company
		return shell.StartJob(sh, "Auditing the log",
			func(ctx context.Context, c *ca.Company, progress ca.Progress) (verify.Audit, error) {
				return c.Audit(ctx, nil, progress)
			},
			func(audit verify.Audit) tea.Cmd {
				// A long audit may end while something is being typed, and must not take those keys.
				switch {
				case len(sh.Dialogs) == 0 && sh.Prompt == nil && sh.Company == company:
					ShowAudit(sh, audit)
				case audit.Valid:
					sh.Say("The audit of " + company.ID + " passed")
				default:
					sh.Note("The audit of " + company.ID + " FAILED: its Overview has the cause")
				}
				return sh.Reload()
			})
	}).Global()
}

// ShowAudit shows an audit's outcome, with a way to the record at fault.
func ShowAudit(sh *shell.Shell, audit verify.Audit) {
	pager := sh.NewPager("Audit of "+sh.Company.ID, func(d *kit.Doc) {
		if !audit.Valid {
			d.Line(d.BadBadge(" ✗ AUDIT FAILED "), "")
			d.Para(d.Bad(audit.Error))
			d.Gap()
			d.Para(d.Dim(
				"The database was damaged, or changed outside vane. Keep it as evidence, and compare it with an " +
					"export or a backup.",
			))
			return
		}
		d.Line(d.GoodBadge(" ✓ AUDIT PASSED ")+"  "+text.Count(audit.Records, "record"), "")
		for _, checked := range []string{
			"every hash recomputed, and every signature checked", "no gap and no reordering",
			"the tree gives the root that the checkpoint signs", "every revocation in the log is still in force",
		} {
			d.Hang(d.Good("✓ "), checked)
		}
		if audit.Caveat != "" {
			d.Hang(d.Warn("! "), d.Warn(audit.Caveat))
		}
		d.Gap()
		d.Line(d.Dim("root"))
		d.Bytes([]byte(audit.MerkleRoot), d.Signature)
	})
	if audit.FailedAtIndex != nil {
		pager.Extra = []kit.Action{kit.Act("enter", "go to the record", "", func() tea.Cmd {
			sh.Close(pager)
			return sh.Follow(shell.Link{Screen: shell.Log, Select: strconv.FormatInt(*audit.FailedAtIndex, 10)})
		})}
	}
	sh.Show(pager)
}
