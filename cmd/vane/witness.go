package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

func (a *app) witnessCommand() *cobra.Command {
	list := listing[ca.Witness]{
		member: "witnesses", columns: []string{"NAME", "URL", "STATE", "RECORDS", "COSIGNED", "PROBLEM"}, cells: witnessCells,
	}.command(a, "List the witnesses, and how much of the log each has cosigned", "vane witness list",
		whole((*ca.Company).Witnesses))

	const aboutRemove = `Remove a witness, and clear any alarm that it raised

NAME is the witness's name, URL or key.`
	remove := leaf("remove NAME", aboutRemove, "vane witness remove witness.example/w1",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			name, err := company.RemoveWitness(ctx, args[0])
			if err != nil {
				return err
			}
			return a.print(struct {
				Name    string `json:"name"`
				Removed bool   `json:"removed"`
			}{name, true}, func() { a.line("Removed witness %s", name) })
		}))

	const aboutSync = `Ask every witness to cosign the log

The exit status is 1 unless every witness cosigns. "vane serve" syncs the witnesses once a minute if
the log has grown.`
	sync := leaf("sync", aboutSync, "vane witness sync", a.onCompany(a.syncWitnesses))

	const about = "Have outside parties cosign the log, to detect a rollback or a rewrite"
	return group("witness", about, a.witnessAddCommand(), list, remove, sync, a.witnessResetCommand())
}

func (a *app) witnessAddCommand() *cobra.Command {
	const about = `Add a witness that speaks C2SP's tlog-witness protocol

Ask whoever runs the witness for its URL and its verifier key. Give them the key that "vane log key"
prints.`
	const example = `vane witness add https://witness.example --key "$VKEY"
vane witness add https://witness.example --key @witness.vkey`
	var key string
	command := leaf("add URL", about, example,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			if key == "" {
				return wrongCall("--key is missing").hint("It is the witness's verifier key, NAME+ID+KEY.")
			}
			parsed, err := a.readWitnessKey(ctx, "--key", key)
			if err != nil {
				return err
			}
			added, err := company.AddWitness(ctx, args[0], parsed.String())
			if err != nil {
				return err
			}
			return a.print(added, func() {
				a.line("Added witness %s", added.Name)
				a.remark(`Once its keeper has what "vane log key" prints, run: vane witness sync`)
			})
		}))
	command.Flags().StringVar(&key, "key", "", "the witness's verifier key, as `VKEY` or @FILE")
	return command
}

func (a *app) witnessResetCommand() *cobra.Command {
	const about = `Give the log a new origin, after a deliberate restore from a backup

The origin is the name by which witnesses identify the log. A reset clears every alarm and drops
every cosignature. The reset itself is recorded in the log.

Afterwards, you must give each witness the new key that "vane log key" prints.`
	var reason string
	command := leaf("reset", about, `vane witness reset --reason "restored after a disk failure"`,
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			key, err := company.ResetWitnesses(ctx, reason)
			if err != nil {
				return err
			}
			return a.printToken(key, key.Key, "The log has a new origin. Give each witness this key, and then sync:")
		}))
	reasonFlag(command, &reason)
	return command
}

func (a *app) syncWitnesses(ctx context.Context, company *ca.Company, _ []string) error {
	witnesses, err := company.SyncWitnesses(ctx)
	if err != nil {
		return err
	}
	if len(witnesses) == 0 {
		return wrongCall("%s has no witness", company.ID).hint("Add one with: vane witness add URL --key VKEY")
	}
	var problems []string
	alarmed := false
	for _, w := range witnesses {
		alarmed = alarmed || w.Alarm != nil
		if problem := witnessProblem(w); problem != "" {
			problems = append(problems, w.Name+": "+problem)
		}
	}
	reply := struct {
		Witnesses []ca.Witness `json:"witnesses"`
		Error     string       `json:"error,omitzero"`
	}{witnesses, strings.Join(problems, "; ")}
	_ = a.print(reply, func() {
		for _, w := range witnesses {
			a.printSynced(w)
		}
		if alarmed {
			a.remark("Records may be lost, revocations among them. Find out who restored or changed the home.")
			a.remark("If that was on purpose, redo what was lost, and then run: vane witness reset")
		}
	})
	return verdict(len(problems) == 0)
}

func (a *app) printSynced(w ca.Witness) {
	switch {
	case w.Alarm != nil:
		a.line("✗ ALARM from %s: %s", w.Name, w.Alarm)
	case w.LastError != "":
		a.line("! %s is behind: %s", w.Name, w.LastError)
	default:
		a.line("✓ %s has cosigned %s", w.Name, text.Count(w.TreeSize, "record"))
	}
}

func witnessProblem(w ca.Witness) string {
	if w.Alarm != nil {
		return w.Alarm.String()
	}
	return w.LastError
}

func witnessCells(w ca.Witness) []string {
	records := text.Number(w.TreeSize) + " of " + text.Number(w.TreeSize+w.Behind)
	return []string{w.Name, w.URL, string(w.State), records, ago(w.CosignedAt), witnessProblem(w)}
}

// readWitnessKey takes a verifier key as it is, or from the file named after "@".
func (a *app) readWitnessKey(ctx context.Context, flag, given string) (verify.WitnessKey, error) {
	path, fromFile := strings.CutPrefix(given, "@")
	if fromFile {
		data, err := withFile(ctx, a, path, readText)
		if err != nil {
			return verify.WitnessKey{}, err
		}
		given = string(data)
	}
	key, err := verify.ParseWitnessKey(given)
	if err != nil {
		return key, wrongCall("%s: %w", flag, err).hint("Give the key itself, or @ and a file that has only the key.")
	}
	return key, nil
}
