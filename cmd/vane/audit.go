package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

func (a *app) logVerify() *cobra.Command {
	var file, sincePath string
	var keyPaths, witnessKeys []string
	command := leaf("verify", `Audit the log, or check an export, a proof, a chain or an evidence file

The audit recomputes every hash, and checks every signature, the order of the records and the
checkpoint. If it fails, it names the first bad record.

Checking a file needs no home. The file is checked only against the keys that you give with --key,
and never against a key inside the file.`,
		"vane log verify\nvane log verify --since checkpoint.json\nvane log verify --file acme.jsonl --key acme-keys.pem",
		func(ctx context.Context, extraKeys []string) error {
			keyPaths = append(keyPaths, extraKeys...)
			if (file == "") != (len(keyPaths) == 0) {
				return wrongCall("--file and --key go together").
					hint(`A file is checked only against keys that you got some other way, such as by "vane ca show --all".`)
			}
			var since *verify.Checkpoint
			if sincePath != "" {
				checkpoint, err := withFile(ctx, a, sincePath, verify.ReadCheckpoint)
				if err != nil {
					return err
				}
				since = &checkpoint
			}
			var witnesses []verify.WitnessKey
			for _, given := range witnessKeys {
				key, err := a.readWitnessKey(ctx, "--witness", given)
				if err != nil {
					return err
				}
				witnesses = append(witnesses, key)
			}
			audit, err := a.audit(ctx, file, keyPaths, since, witnesses)
			if err != nil {
				return err
			}
			return a.printAudit(audit, since)
		})
	command.Args = func(_ *cobra.Command, args []string) error {
		if len(args) > 0 && len(keyPaths) == 0 {
			return wrongCall("unexpected argument %s", text.Quote(args[0])).
				hint("To check a file, use: vane log verify --file FILE --key KEY")
		}
		return nil
	}
	command.Flags().StringVar(&file, "file", "", "check this `file`, or - for standard input, instead of the home's log")
	command.Flags().StringArrayVar(&keyPaths, "key", nil, "a `file` of public keys to trust (repeatable)")
	command.Flags().
		StringVar(&sincePath, "since", "", "also prove that the log has only grown since the checkpoint in this `file`")
	const aboutWitness = "require a checkpoint cosigned by the witness with this verifier key,\n" +
		"given as `VKEY` or @FILE (repeatable)"
	command.Flags().StringArrayVar(&witnessKeys, "witness", nil, aboutWitness)
	return command
}

func (a *app) audit(
	ctx context.Context, file string, keyPaths []string, since *verify.Checkpoint, witnesses []verify.WitnessKey,
) (verify.Audit, error) {
	if file != "" {
		keys, err := a.readKeys(ctx, keyPaths)
		if err != nil {
			return verify.Audit{}, err
		}
		return withFile(ctx, a, file, func(r io.Reader) (verify.Audit, error) {
			return verify.AuditWitnessedFile(r, keys, since, witnesses)
		})
	}
	company, err := a.company(ctx)
	if err != nil {
		return verify.Audit{}, err
	}
	progress, finish := a.progress("Auditing")
	defer finish()
	return company.AuditWitnessed(ctx, since, witnesses, progress)
}

func (a *app) printAudit(audit verify.Audit, since *verify.Checkpoint) error {
	_ = a.print(audit, func() {
		if !audit.Valid {
			a.line("✗ INVALID: %s", audit.Error)
			return
		}
		a.line("✓ VALID: %s, root %s", text.Count(audit.Records, "record"), audit.MerkleRoot)
		a.lines(audit.Shown)
		if since != nil {
			a.line("The log has only grown since it had %s.", text.Count(since.TreeSize, "record"))
		}
		if audit.Caveat != "" {
			a.line("Note: %s.", audit.Caveat)
		}
	})
	return verdict(audit.Valid)
}
