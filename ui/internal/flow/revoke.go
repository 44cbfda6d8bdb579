package flow

import (
	"context"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Cut is a revocation or a suspension, waiting for its confirmation.
type Cut struct {
	Title, Verb string
	// Effect says what will happen, and Done what has.
	Effect, Done string
	// Fallout lists what will fall with it. It is nil where nothing can.
	Fallout kit.Work[[]ca.Credential]
	// Apply makes the change, and returns what fell with it.
	Apply func(ctx context.Context, company *ca.Company, reason string) ([]ca.Credential, error)
}

// Confirm lists all that will fall, asks for a reason, and makes the cut.
func (cut Cut) Confirm(sh *kit.Shell) tea.Cmd {
	if cut.Fallout == nil {
		return cut.ask(sh, nil)
	}
	return kit.Do(sh, cut.Fallout, func(falling []ca.Credential) tea.Cmd { return cut.ask(sh, falling) })
}

func (cut Cut) ask(sh *kit.Shell, falling []ca.Credential) tea.Cmd {
	reason := &kit.Field{Name: "reason", Label: "reason", Placeholder: "optional", Help: "It goes in the log, so keep secrets out."}
	listed := falloutLines(sh, falling) // drawn once, since there may be thousands
	form := &kit.Form{Title: cut.Title, Verb: cut.Verb, Danger: true, Fields: []*kit.Field{reason}, Intro: func(d *kit.Doc) {
		d.Para(d.Text(cut.Effect))
		if len(falling) > 0 {
			d.Gap()
			d.Para(d.Strong("Revoked with it: " + tally(falling)))
			d.Line(listed...)
		} else if cut.Fallout != nil {
			d.Para(d.Dim("Nothing else falls with it."))
		}
	}}
	form.Submit = func() tea.Cmd {
		why := reason.Value()
		return kit.Save(form, func(ctx context.Context, c *ca.Company) ([]ca.Credential, error) { return cut.Apply(ctx, c, why) },
			func(fell []ca.Credential) tea.Cmd {
				if sh.Say(cut.Done); len(fell) > 0 {
					sh.Say(cut.Done + ", and with it " + tally(fell))
				}
				return sh.Reload()
			})
	}
	return form.Open(sh)
}

func falloutLines(sh *kit.Shell, falling []ca.Credential) []string {
	lines, nameWidth := make([]string, len(falling)), 0
	for _, c := range falling {
		nameWidth = min(max(nameWidth, len(c.AgentID)), 24)
	}
	for i, c := range falling {
		lines[i] = kit.Fit(sh.StateOf(c, sh.Now()).String(), 11) + kit.Fit(sh.Text(string(c.Kind)), 12) + sh.Dim(kit.Short(c.ID)) + "  " +
			kit.Fit(sh.Text(c.AgentID), nameWidth) + "  " + sh.Scopes(c.Scopes)
	}
	return lines
}

func tally(credentials []ca.Credential) string {
	counts := map[verify.Kind]int{}
	for _, c := range credentials {
		counts[c.Kind]++
	}
	var parts []string
	for _, kind := range []verify.Kind{verify.KindDelegation, verify.KindPassport} {
		if counts[kind] > 0 {
			parts = append(parts, text.Count(counts[kind], string(kind)))
		}
	}
	return strings.Join(parts, " and ")
}

// RevokeAction gives x for a passport or a delegation. It is blocked while the credential's ID is empty.
func RevokeAction(sh *kit.Shell, title string, c ca.Credential) kit.Action {
	what := c.AgentID + "'s " + string(c.Kind)
	cut := Cut{
		Title: "Revoke " + what + " " + kit.Short(c.ID), Verb: "revoke", Done: "Revoked " + what,
		Effect: "It stops working at once, and this cannot be undone.",
		Apply: func(ctx context.Context, company *ca.Company, reason string) ([]ca.Credential, error) {
			revocation, err := company.Revoke(ctx, c.Kind, c.ID, reason)
			return revocation.Cascade, err
		},
	}
	if c.Kind == verify.KindDelegation {
		cut.Fallout = func(ctx context.Context, company *ca.Company) ([]ca.Credential, error) {
			return company.Fallout(ctx, c.Kind, c.ID)
		}
	}
	return sh.Changing(kit.Act("x", "revoke", title, func() tea.Cmd { return cut.Confirm(sh) })).
		Unless(c.ID == "", "select a delegation or a passport first").Unless(c.Status == ca.Revoked, "it is already revoked")
}

// RotateAction gives r for a passport.
func RotateAction(sh *kit.Shell, c ca.Credential, made Made) kit.Action {
	status := c.StatusAt(sh.Now())
	return sh.Changing(kit.Act("r", "rotate", "Rotate the passport", func() tea.Cmd { return rotatePassport(sh, c, made) })).
		Unless(c.Kind != verify.KindPassport, "select a passport first").Unless(status != ca.Live, "this passport is "+string(status))
}
