package connect

import (
	"cmp"
	"context"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

func (m *menu) work(change shell.ClientChange, dryRun bool) kit.Work[shell.ClientReport] {
	clients := m.sh.Clients
	change.AgentID = m.agentID
	change.DryRun = dryRun
	if m.sh.Company != nil {
		change.CompanyID = m.sh.Company.ID
	}
	return func(ctx context.Context) (shell.ClientReport, error) { return clients.Change(ctx, change) }
}

func (m *menu) preview(change shell.ClientChange) tea.Cmd {
	return kit.HoldingKeys(m.sh.Stage, m.work(change, true), func(r shell.ClientReport, err error) tea.Cmd {
		if err != nil {
			return m.showFailure(err)
		}
		return m.confirm(change, r)
	})
}

// showFailure uses a dialog, since the cause and its fix are too long for the status line.
func (m *menu) showFailure(err error) tea.Cmd {
	m.sh.Show(m.sh.NewPager("The settings were not changed", func(d *kit.Doc) { d.Error(err) }))
	return nil
}

// confirm shows what a change would do, and makes it after a yes.
func (m *menu) confirm(change shell.ClientChange, plan shell.ClientReport) tea.Cmd {
	sh := m.sh
	if !plan.Changed {
		sh.Show(sh.NewPager("Nothing to change", func(d *kit.Doc) { writeReport(d, plan) }))
		return nil
	}
	question := kit.Question{Title: "Connect ", Verb: "connect", Keys: "y"}
	if change.Disconnect {
		question = kit.Question{Title: "Disconnect ", Verb: "disconnect", Keys: "y"}
	}
	question.Title += cmp.Or(change.Client, "this file") + "?"
	plan.Notes = nil // they are for afterwards
	question.Effect = func(d *kit.Doc) { writeReport(d, plan) }
	question.Agreed = func() tea.Cmd { return m.apply(change) }
	return sh.Confirm(question)
}

func (m *menu) apply(change shell.ClientChange) tea.Cmd {
	sh := m.sh
	type outcome struct {
		report  shell.ClientReport
		company *ca.Company
	}
	home, work := sh.Authority, m.work(change, false)
	return shell.HoldingKeys(sh, func(ctx context.Context, shown *ca.Company) (o outcome, err error) {
		o.report, err = work(ctx)
		if err == nil && shown == nil && !change.Disconnect {
			o.company, err = home.Company(ctx, o.report.CompanyID)
		}
		return o, err
	}, func(o outcome, err error) tea.Cmd {
		if err != nil {
			return m.showFailure(err)
		}
		sh.Close(m)
		shown := sh.Reload()
		if o.company != nil {
			shown = sh.SwitchTo(o.company)
		}
		title := strings.TrimSuffix(o.report.Summary, ".")
		o.report.Summary = ""
		o.report.Steps = nil // they were in the question
		pager := sh.NewPager(title, func(d *kit.Doc) { writeReport(d, o.report) })
		if !change.Disconnect {
			pager.Extra = []kit.Action{watchAction(sh, pager)}
		}
		sh.Show(pager)
		return shown
	})
}

func watchAction(sh *shell.Shell, pager *kit.Pager) kit.Action {
	return kit.Act("9", "watch its calls", "", func() tea.Cmd {
		sh.Close(pager)
		return sh.Follow(shell.Link{Screen: shell.Calls})
	})
}

func writeReport(d *kit.Doc, r shell.ClientReport) {
	if r.Summary != "" {
		d.Para(d.Strong(r.Summary))
	}
	for _, step := range r.Steps {
		d.Hang(d.Dim("  · "), d.Text(step))
	}
	for _, warning := range r.Warnings {
		d.Hang(d.Warn("! "), d.Warn(warning))
	}
	for _, note := range r.Notes {
		d.Gap()
		d.Para(d.Text(note))
	}
	if _, hunks, found := strings.Cut(r.Diff, "\n@@"); found { // after the two lines that name the file
		d.Gap()
		d.Patch("@@" + hunks)
	}
}
