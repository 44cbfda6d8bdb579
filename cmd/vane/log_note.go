package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) logKey() *cobra.Command {
	const about = `Print the log's verifier key, which witnesses need

The key's name, which is the part before the first +, is the log's origin: the name by which
witnesses identify the log. Only "vane witness reset" changes it.`
	return leaf("key", about, "vane log key", a.onCompany(func(ctx context.Context, c *ca.Company, _ []string) error {
		key, err := c.LogKey(ctx)
		if err != nil {
			return err
		}
		return a.print(key, func() { a.line("%s", key.Key) })
	}))
}

func (a *app) logCheckpoint() *cobra.Command {
	const about = `Print a checkpoint: the log's signed size and Merkle root

Keep the checkpoint somewhere other than the home. "vane log verify --since" can later use it to
prove that the log has only grown.

With --format note, the checkpoint is a C2SP signed note. It includes the cosignatures that
witnesses have given for exactly this size and root.`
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
