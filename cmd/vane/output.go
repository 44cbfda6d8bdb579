package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// Write implements io.Writer on standard output, and unlike the functions below escapes nothing.
// A failure is kept, and becomes the program's exit status.
func (a *app) Write(p []byte) (int, error) {
	n, err := a.stdout.Write(p)
	a.writeErr = cmp.Or(a.writeErr, err)
	return n, err
}

// line prints one line of the result.
func (a *app) line(format string, args ...any) {
	fmt.Fprintln(a, text.Escape(fmt.Sprintf(format, args...)))
}

// remark prints one line for the person, apart from the result.
func (a *app) remark(format string, args ...any) {
	fmt.Fprintln(a.stderr, text.Escape(fmt.Sprintf(format, args...)))
}

// lines prints text of several lines.
func (a *app) lines(s string) {
	for line := range strings.Lines(s) {
		a.line("%s", strings.TrimSuffix(line, "\n"))
	}
}

func (a *app) printJSON(v any) {
	encoded, err := json.Marshal(v, jsontext.AllowInvalidUTF8(true))
	a.writeErr = cmp.Or(a.writeErr, err)
	a.lines(string(jcs.Readable(encoded)))
}

// print prints v under --json, and otherwise calls plain.
func (a *app) print(v any, plain func()) error {
	if a.json {
		a.printJSON(v)
	} else {
		plain()
	}
	return nil
}

// printToken prints v under --json. Otherwise the token stands alone on standard output, for a pipe or a variable.
func (a *app) printToken(v any, token, format string, args ...any) error {
	return a.print(v, func() {
		a.remark(format, args...)
		a.line("%s", token)
	})
}

// table aligns columns. Free text belongs in the last one, where its width does not matter.
type table struct{ *tabwriter.Writer }

func newTable(w io.Writer) table { return table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)} }

func (t table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = text.Escape(cell)
	}
	fmt.Fprintln(t, strings.TrimRight(strings.Join(cells, "\t"), "\t"))
}

// fields prints the pairs of a name and a value that have a value.
func (a *app) fields(pairs ...[2]string) {
	t := newTable(a)
	for _, pair := range pairs {
		if pair[1] != "" {
			t.row(pair[0], pair[1])
		}
	}
	_ = t.Flush() // Write keeps the error
}

// when writes a time for people, or "" for none.
func when(t ca.Time) string {
	if t.IsZero() {
		return ""
	}
	return text.Date(t.Time) + " (" + ago(t) + ")"
}

func ago(t ca.Time) string {
	if t.IsZero() {
		return "-"
	}
	return text.Relative(t.Time, time.Now())
}

// activeUntil is the status of something whose only end is its revocation.
func activeUntil(revokedAt ca.Time) string {
	if revokedAt.IsZero() {
		return "active"
	}
	return "revoked"
}

// ends says when a credential will end, or did.
func ends(c ca.Credential) string { return ago(cmp.Or(c.RevokedAt, c.EndsAt)) }

func scopesText(scopes verify.Scopes) string { return cmp.Or(scopes.String(), "(unrestricted)") }

// printCascade lists what fell, or would fall, with something.
func (a *app) printCascade(cascade []ca.Credential) {
	t := newTable(a)
	for _, c := range cascade {
		t.row("  "+string(c.Kind), c.ID, verify.ChainText(c.Chain))
	}
	_ = t.Flush() // Write keeps the error
}

func andWithIt(cascade []ca.Credential) string {
	if len(cascade) == 0 {
		return ""
	}
	return ", and with it " + text.Count(len(cascade), "credential")
}

// printDocument prints what is JSON with or without --json, such as a proof.
func (a *app) printDocument(v any, err error) error {
	if err == nil {
		a.printJSON(v)
	}
	return err
}
