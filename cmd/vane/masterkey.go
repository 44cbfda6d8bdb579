package main

import (
	"context"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

func (a *app) masterKeyCommand() *cobra.Command {
	const about = `Re-encrypt the stored keys and secrets with a new master key

Tokens, API keys and secrets keep working.

Every running server, guard and console that uses this home will stop. You must start them again.

By default, the new key is random and replaces the file master.key. To supply your own key, set
VANE_NEW_MASTER_KEY. You must do so if the old key comes from VANE_MASTER_KEY.`
	const example = "vane master-key rotate\nVANE_NEW_MASTER_KEY=$(cat new.key) vane master-key rotate"
	return group(
		"master-key",
		"Replace the master key, which encrypts the stored keys and secrets",
		leaf("rotate", about, example, a.rotateMasterKey),
	)
}

func (a *app) rotateMasterKey(ctx context.Context, _ []string) error {
	config, err := a.config("cli")
	if err != nil {
		return err
	}
	rotation, err := ca.RotateMasterKey(ctx, config, os.Getenv("VANE_NEW_MASTER_KEY"))
	if err != nil {
		return err
	}
	a.reportUpgrade(rotation.UpgradedFrom, rotation.UpgradedTo)
	if config.DB != "" {
		a.remark(
			"PostgreSQL's write-ahead log, its archives and any base backup keep values under the old key until they expire.",
		)
	}
	for line := range strings.Lines(rotation.Unopened) {
		name := strings.TrimSpace(line)
		a.remark("A stored value was altered, so it could not be sealed again and is left as it was: %s.", name)
	}
	if rotation.Lingering != "" {
		a.remark("The database's files may still hold values under the old key: %s.", rotation.Lingering)
	}
	return a.print(rotation, func() {
		a.line("Sealed the home under a new master key. Running servers and consoles stop: start them again.")
		if rotation.KeyFile == "" {
			a.line("Set VANE_MASTER_KEY to the new key. Older backups need the older key, so keep it as long as them.")
			return
		}
		a.line("Back up the new key: %s", rotation.KeyFile)
		a.line("Older backups need the older key. Move it away from the home: %s", rotation.OldKeyFile)
	})
}
