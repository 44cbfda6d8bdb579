package main

import (
	"context"
	"errors"
	"os"
	"strings"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/ui"
)

// consoleClients is ui.Clients for this machine.
type consoleClients struct{ app *app }

func (cc consoleClients) List(ctx context.Context) (list []ui.Client, _ error) {
	for _, client := range clients.All {
		t, err := targetOf([]string{client.Name}, "")
		if err != nil {
			return nil, err
		}
		row := ui.Client{Name: client.Name, Found: client.Found(t.machine), File: t.file, Next: client.Next}
		installed, _, err := t.installed()
		row.Connected = installed.agent != ""
		if err == nil && row.Connected && installed.authority == "" {
			row.LastCallAt, err = cc.lastCall(ctx, installed)
		}
		if err != nil {
			row.Problem = hidePasswords(err.Error())
		} else if content, err := os.ReadFile(t.file); err == nil && row.Connected {
			row.Problem = client.Obstacle(content)
		}
		row.Authority = installed.authority
		list = append(list, row)
	}
	return list, nil
}

// lastCall looks in the home that the client's hook names.
func (cc consoleClients) lastCall(ctx context.Context, hook entry) (ca.Time, error) {
	authority := cc.app.authority
	if config, err := cc.app.config(""); err != nil || authority == nil || !isSameFile(config.Home, hook.home) {
		authority, err = ca.Open(ctx, ca.Config{Home: hook.home, DB: hook.db, ReadOnly: true})
		if err != nil {
			return ca.Time{}, err
		}
		defer authority.Close()
	}
	company, err := authority.Company(ctx, hook.company)
	if err != nil {
		return ca.Time{}, err
	}
	calls, err := company.Calls(ctx, ca.CallFilter{AgentID: hook.agent}, ca.Page{Limit: 1})
	if len(calls) == 0 {
		return ca.Time{}, err
	}
	return calls[0].Timestamp, nil
}

func (cc consoleClients) Change(ctx context.Context, change ui.ClientChange) (ui.ClientReport, error) {
	t, err := targetOf(strings.Fields(change.Client), change.File)
	var r *report
	switch {
	case err != nil:
	case change.Disconnect:
		r, err = t.disconnect(change.DryRun)
	default:
		c := &connection{app: cc.app, target: t, keepsNoNotify: true, dryRun: change.DryRun}
		c.agent = change.AgentID
		c.company = change.CompanyID
		r, err = c.connect(ctx)
	}
	if err != nil {
		reply, _ := describeError(err)
		return ui.ClientReport{}, errors.New(strings.TrimSpace(reply.Error + ". " + reply.Hint))
	}
	return ui.ClientReport{
		CompanyID: r.CompanyID, Changed: r.Changed, Diff: r.Diff,
		Summary: r.Summary, Steps: r.Steps, Warnings: r.Warnings, Notes: r.Notes,
	}, nil
}
