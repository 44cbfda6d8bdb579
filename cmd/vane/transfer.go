package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

// printCopy reports a backup, a restore or a migration. Its warning is in the JSON too.
func (a *app) printCopy(logs []ca.LogHead, done, warning string) error {
	return a.print(struct {
		Logs    []ca.LogHead `json:"logs"`
		Warning string       `json:"warning"`
	}{logs, warning}, func() {
		a.line("%s", done)
		for _, log := range logs {
			a.line("  %s: %s, root %s", log.CompanyID, text.Count(log.TreeSize, "record"), log.RootHash)
		}
		a.remark("%s", warning)
	})
}

func (a *app) backupCommand() *cobra.Command {
	return leaf(
		"backup FILE",
		`Make a consistent copy of the database, even while it is in use

The copy is an SQLite file, whichever database you use.

The copy does not include the master key. Save that key separately, because you cannot restore the
backup without it.`,
		"vane backup monday.db",
		func(ctx context.Context, args []string) error {
			authority, err := a.open(ctx, "cli", false)
			if err != nil {
				return err
			}
			logs, err := authority.Backup(ctx, args[0])
			if err != nil {
				return err
			}
			return a.printCopy(logs, "Wrote "+args[0],
				"The master key is not in the backup, which is useless without it. Keep a copy of master.key somewhere else.")
		},
	)
}

func (a *app) restoreCommand() *cobra.Command {
	return leaf("restore FILE", `Restore a backup into an empty home

The command first checks the file, the master key and every log. It reads the master key from
master.key in the home, or from VANE_MASTER_KEY.`,
		`mkdir -m 700 restored && cp saved-master.key restored/master.key
vane restore monday.db --home restored`,
		func(ctx context.Context, args []string) error {
			config, err := a.config("cli")
			if err != nil {
				return err
			}
			logs, err := ca.Restore(ctx, config, args[0])
			if err != nil {
				return err
			}
			if config.MasterKey != "" && !a.json {
				defer a.remark("The master key was not saved. Keep VANE_MASTER_KEY set, or put it in the home as master.key.")
			}
			return a.printCopy(logs, "Restored "+args[0],
				`Revocations made since the backup are not in it, so what they revoked works again: revoke it again. `+
					`"vane log verify --since" with a later checkpoint shows the rollback.`)
		})
}

func (a *app) migrateCommand() *cobra.Command {
	var to string
	command := leaf("migrate", `Copy the database into an empty PostgreSQL database

Stop every process that writes to the database first.

The copy is committed only if every log passes its audit in the new database, and has the same
Merkle root as before.`,
		"vane migrate --to postgres://vane@db.example/vane", func(ctx context.Context, _ []string) error {
			if to == "" {
				return wrongCall("--to is missing: give the URL of an empty PostgreSQL database")
			}
			authority, err := a.open(ctx, "cli", false)
			if err != nil {
				return err
			}
			logs, err := authority.MigrateTo(ctx, to)
			if err != nil {
				return err
			}
			return a.printCopy(
				logs,
				"Copied the store. Every log has the same root there:",
				"From now on give every process --db or VANE_DB, and the same master key. The old store is still here: move it away, or a process that forgets will fork the log.",
			)
		})
	command.Flags().StringVar(&to, "to", "", "the `URL` of the PostgreSQL database to copy into")
	return command
}
