package main

import (
	"context"

	"github.com/spf13/cobra"
	"golang.org/x/crypto/ssh"

	"vane.local/console/ca"
)

func (a *app) hostKeyCommand() *cobra.Command {
	show := leaf("show", "Print the fingerprint of the SSH host key", "vane host-key show",
		func(ctx context.Context, _ []string) error {
			authority, err := a.open(ctx, "cli", false)
			if err != nil {
				return err
			}
			return a.printHostKey(ctx, authority)
		})
	const about = `Replace the SSH host key, for example after a leak

Running servers use the new key from their next connection. Each operator's SSH client will then
warn that the host key has changed.`
	rotate := leaf("rotate", about, "vane host-key rotate", func(ctx context.Context, _ []string) error {
		authority, err := a.open(ctx, "cli", false)
		if err != nil {
			return err
		}
		if err := authority.RotateHostKey(ctx); err != nil {
			return err
		}
		a.remark("Replaced the host key. Give each operator its fingerprint, and have them run: ssh-keygen -R '[HOST]:PORT'")
		return a.printHostKey(ctx, authority)
	})
	return group("host-key", "Show or replace the host key of the console's SSH server", show, rotate)
}

func (a *app) printHostKey(ctx context.Context, authority *ca.Authority) error {
	key, err := authority.HostKey(ctx)
	if err != nil {
		return err
	}
	public, err := ssh.NewPublicKey(key.Public())
	if err != nil {
		return err
	}
	fingerprint := ssh.FingerprintSHA256(public)
	return a.print(struct {
		Fingerprint string `json:"fingerprint"`
	}{fingerprint}, func() { a.line("%s", fingerprint) })
}
