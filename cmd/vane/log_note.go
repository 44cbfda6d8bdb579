package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) logKey() *cobra.Command {
	const about = `Print the verifier key by which witnesses know the log

Its name, up to the first +, is the log's origin. Only "vane witness reset" changes it.`
	return leaf("key", about, "vane log key", a.onCompany(func(ctx context.Context, c *ca.Company, _ []string) error {
		key, err := c.LogKey(ctx)
		if err != nil {
			return err
		}
		return a.print(key, func() { a.line("%s", key.Key) })
	}))
}

func (a *app) logCheckpoint() *cobra.Command {
	const about = `Print the signed size and root of the log

Keep it somewhere else. "vane log verify --since" can then prove that the log has only grown.
With --format note it is a C2SP signed note, with the cosignatures that witnesses have given this very tree.`
	const example = "vane log checkpoint > checkpoint.json\nvane log checkpoint --format note"
	var format string
	command := leaf("checkpoint", about, example,
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			if format == "note" {
				return a.printNote(ctx, company)
			}
			if format != "json" {
				return wrongCall("--format is %s, expected json or note", text.Quote(format))
			}
			return a.printDocument(company.Checkpoint(ctx))
		}))
	choiceFlag(command, &format, "format", "", "json", "note")
	return command
}

func (a *app) printNote(ctx context.Context, company *ca.Company) error {
	signed, err := company.Note(ctx)
	if err != nil {
		return err
	}
	return a.print(struct {
		Note string `json:"note"`
	}{signed}, func() { a.lines(signed) })
}
