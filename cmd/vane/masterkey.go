package main

import (
	"context"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

func (a *app) masterKeyCommand() *cobra.Command {
	const about = `Seal everything again under a new master key

Tokens, API keys and secrets keep working. Every running server, guard and console of this home stops, and must be
started again. The new key is a random one that replaces master.key, or else VANE_NEW_MASTER_KEY, which is needed where
the old one is VANE_MASTER_KEY.`
	const example = "vane master-key rotate\nVANE_NEW_MASTER_KEY=$(cat new.key) vane master-key rotate"
	return group("master-key", "Change the key that seals the home", leaf("rotate", about, example, a.rotateMasterKey))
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
