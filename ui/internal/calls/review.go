package calls

import (
	"context"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/grants"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// review is the dialog in which a request is answered.
type review struct {
	kit.Review
	sh      *shell.Shell
	request ca.Approval
	offer   ca.Offer
	// onlyOnce says why no grant is on offer.
	onlyOnce error
}

// Review shows all of a request, and takes the decision on that request alone.
func Review(sh *shell.Shell, a ca.Approval) tea.Cmd {
	load := func(ctx context.Context, c *ca.Company) (ca.Offer, error) { return c.OfferForRequest(ctx, a.ID) }
	return shell.HoldingKeys(sh, load, func(offer ca.Offer, err error) tea.Cmd {
		r := &review{sh: sh, request: a, offer: offer, onlyOnce: err}
		r.Title = "Approve this call?"
		r.Head = func(d *kit.Doc) { writeRequest(d, a) }
		r.Body = r.writeBody
		r.Yes = kit.Act("a enter", "once", "", r.closing(r.approveOnce))
		r.AlsoYes = []kit.Action{
			r.granting("h", "for an hour", func() tea.Cmd { return r.approveFor(time.Hour) }),
			r.granting("A", "always", func() tea.Cmd { return r.approveFor(0) }),
			r.granting("e", "edit the rule", r.edit),
		}
		r.Other = []kit.Action{kit.Act("d", "deny", "", r.closing(func() tea.Cmd { return askToDeny(sh, a) }))}
		return sh.OpenReview(&r.Review)
	})
}

func (r *review) closing(then func() tea.Cmd) func() tea.Cmd {
	return func() tea.Cmd {
		r.sh.Close(&r.Review)
		return then()
	}
}

func (r *review) granting(key, label string, run func() tea.Cmd) kit.Action {
	return r.sh.Changing(kit.Act(key, label, "", r.closing(run))).
		Unless(r.onlyOnce != nil, "this call can only be approved once").
		Unless(r.offer.Agents == nil, "a grant allows this call already")
}

// writeBody ends with the grant, so that it has been on screen before any key makes it.
func (r *review) writeBody(d *kit.Doc) {
	writeLongTarget(d, r.request)
	draw.ArgumentsAsked(r.request).Write(d)
	switch {
	case !r.sh.Authority.May(ca.RoleAdmin) || r.request.Withdrawn:
	case r.onlyOnce != nil:
		d.Gap()
		d.Para(d.Dim(r.onlyOnce.Error() + "."))
	case r.offer.Agents != nil:
		d.Gap()
		lead := d.Key("h") + d.Dim(" and ") + d.Key("A") + d.Dim(" allow  ")
		d.Hang(lead, d.Strong(r.offer.Rule.Tool)+" "+d.Text(r.offer.Rule.Words()))
		if len(r.offer.Agents) > 1 || r.offer.Agents[0] != r.request.AgentID {
			d.Hang(kit.Fit(d.Dim("for"), kit.Width(lead)), d.Text(r.grantees()))
		}
		if r.offer.Warning != "" {
			d.Hang(d.Warn("! "), d.Warn(r.offer.Warning))
		}
	}
}

func (r *review) grantees() string { return strings.Join(r.offer.Agents, " and ") }

func (r *review) approveOnce() tea.Cmd {
	a := r.request
	done := "Approved: " + a.AgentID + " may call " + a.Tool + " once, with these arguments"
	if a.Withdrawn {
		done = "Approved, but " + a.AgentID + " is cut off, so the call will not be made"
	}
	return shell.Change(r.sh, done, func(ctx context.Context, c *ca.Company) error {
		_, err := c.Approve(ctx, a.ID, "")
		return err
	})
}

func (r *review) approveFor(life time.Duration) tea.Cmd {
	done := "Approved, and added the grant. To undo it, revoke it on screen 7"
	if life > 0 {
		done = "Approved. Calls that fit the grant pass for an hour"
	}
	return shell.Change(r.sh, done, func(ctx context.Context, c *ca.Company) error {
		_, _, err := c.ApproveFor(ctx, r.request.ID, "", life, r.offer.Rule)
		return err
	})
}

func (r *review) edit() tea.Cmd {
	sh := r.sh
	return grants.Edit(sh, grants.Editing{
		Title:   "Approve the call, and grant " + r.offer.Rule.Tool + " to " + r.grantees(),
		Verb:    "approve",
		Rule:    r.offer.Rule,
		Expires: true,
		Save: func(ctx context.Context, c *ca.Company, rule ca.GrantRule, life time.Duration) error {
			_, _, err := c.ApproveFor(ctx, r.request.ID, "", life, rule)
			return err
		},
		Saved: func(ca.GrantRule) tea.Cmd {
			sh.Say("Approved, and granted " + r.offer.Rule.Tool + " to " + r.grantees())
			return sh.Reload()
		},
	})
}
