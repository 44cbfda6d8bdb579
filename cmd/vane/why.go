package main

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

func (a *app) whyCommand() *cobra.Command {
	var out string
	var withArgs bool
	command := leaf("why INDEX", `Trace a log record back to the person who allowed it

INDEX is the record's number, as "vane log list" shows it. The output shows who delegated, each hop
of the chain and the scopes that it dropped, the passport, the grant or approval, and what has been
revoked since.

With --out, the command also writes an evidence file. An auditor needs only the company's public
keys to check that file.`,
		"vane why 42\nvane why 42 --out evidence.json && vane log verify --file evidence.json --key keys.pem",
		a.onNumbers(func(ctx context.Context, company *ca.Company, n [2]int64) error {
			if withArgs && out == "" {
				return wrongCall("--args goes with --out").hint("It puts the call's arguments in the evidence file.")
			}
			why, err := company.Why(ctx, n[0])
			if err != nil {
				return err
			}
			if out != "" {
				if err := writeEvidence(out, why, withArgs); err != nil {
					return err
				}
			}
			_ = a.print(whyReplyOf(why), func() {
				a.printWhy(why)
				if out != "" {
					a.remark("Wrote %s. To check it: vane log verify --file %[1]s --key keys.pem", out)
					a.remark("To get that file of public keys: vane ca show --all --company %s > keys.pem", company.ID)
				}
				if out != "" && why.Cosigned() {
					a.remark("It has a cosigned checkpoint. To demand that too, add: --witness VKEY")
				}
			})
			return verdict(why.Fault == nil)
		}))
	command.Flags().StringVar(&out, "out", "", "write the records and their proofs to this new `file`")
	command.Flags().BoolVar(&withArgs, "args", false, "include the call's arguments in the --out file")
	return command
}

type whyReply struct {
	Record    verify.Record   `json:"record"`
	Authority []verify.Record `json:"authority"`
	Since     []ca.Withdrawal `json:"since"`
	Notes     []string        `json:"notes,omitempty"`
	Error     string          `json:"error,omitzero"`
}

func whyReplyOf(why *ca.Explanation) whyReply {
	reply := whyReply{Record: why.Subject().Record, Since: why.Since}
	for _, step := range why.Steps[:len(why.Steps)-1] {
		reply.Authority = append(reply.Authority, step.Record)
	}
	for _, step := range why.Steps {
		reply.Notes = append(reply.Notes, step.Notes...)
	}
	if why.Fault != nil {
		reply.Error = why.Fault.Error()
	}
	return reply
}

func writeEvidence(path string, why *ca.Explanation, withArgs bool) error {
	var evidence bytes.Buffer
	if err := why.WriteEvidence(&evidence, withArgs); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return wrongCall("%s already exists", path).hint("Evidence never replaces a file. Choose another name.")
	}
	if err != nil {
		return wrongCall("cannot write the evidence: %w", err)
	}
	_, err = evidence.WriteTo(file)
	if err == nil {
		err = file.Sync()
	}
	err = errors.Join(err, file.Close())
	if err != nil {
		return wrongCall("cannot write the evidence: %w", errors.Join(err, os.Remove(path)))
	}
	return nil
}

func (a *app) printWhy(why *ca.Explanation) {
	a.line("%s", why.Question())
	a.line("")
	for i, step := range why.Steps {
		who, did, _ := step.Words()
		rail := "│"
		if i == len(why.Steps)-1 {
			rail = " "
		}
		a.line("● %s %s", who, did)
		for _, detail := range stepDetails(step) {
			a.line("%s   %s", rail, detail)
		}
		a.line("%s", strings.TrimSpace(rail))
	}
	for _, ended := range why.Since {
		a.line("! %s.", ended)
	}
	if why.Fault != nil {
		a.line("✗ NOT PROVED: %v", why.Fault)
		return
	}
	if len(why.Since) == 0 && len(why.Steps) > 1 {
		a.line("Nothing that it rests on has been revoked.")
	}
	a.line("✓ Proved: %s signed and in the log, and every link holds.", text.Count(len(why.Steps), "record"))
}

func stepDetails(step ca.Step) (details []string) {
	who, _, terms := step.Words()
	if terms != "" {
		details = append(details, terms)
	}
	for _, note := range step.Notes {
		details = append(details, "! "+note)
	}
	if len(step.Dropped) > 0 {
		details = append(details, "dropped "+strings.Join(step.Dropped, " "))
	}
	if call := step.Call; call != nil {
		details = append(details, callResult(*call))
		switch {
		case call.Args != nil:
			lines := argumentLines(call.Args, string(jcs.Readable(call.Args)))
			details = append(append(details, "with "+lines[0]), lines[1:]...)
		case call.Server != "":
			details = append(details, "its arguments are not kept")
		}
	}
	source := "#" + step.Cursor() + " · " + text.Date(step.At.Time)
	if change := step.Change; change != nil && change.How() != "" && who == change.Who() {
		source += " · " + change.How()
	}
	return append(details, source)
}
