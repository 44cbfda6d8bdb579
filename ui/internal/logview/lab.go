package logview

import (
	tea "charm.land/bubbletea/v2"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

const maxEditable = 64 << 10

const (
	actionField = iota
	agentField
	timeField
	payloadField
)

var fieldLabels = [...]string{"action", "agent", "time", "payload"}

// lab edits a copy of a record in memory. It has no way to write: it holds only the proof and the public keys.
type lab struct {
	sh       *shell.Shell
	entry    ca.Entry
	evidence evidence

	inputs [len(fieldLabels)]*kit.Input
	// touched fields are read from their inputs. The others keep their exact bytes, which an input may not hold.
	touched [len(fieldLabels)]bool
	focus   int
	ascent  ascent
	notJSON bool
}

func newLab(sh *shell.Shell, entry ca.Entry, ev evidence) *lab {
	l := &lab{sh: sh, entry: entry, evidence: ev}
	l.restore()
	return l
}

func (l *lab) originals() [len(fieldLabels)]string {
	return [...]string{
		l.entry.Action.Type,
		l.entry.Action.AgentID,
		l.entry.Record.Timestamp,
		string(l.entry.Action.Payload),
	}
}

func (l *lab) restore() {
	for i, value := range l.originals() {
		l.inputs[i] = kit.NewInput(text.Escape(value))
		l.touched[i] = false
	}
	l.recompute()
}

func (l *lab) recompute() {
	values := l.originals()
	for i, touched := range l.touched {
		if touched {
			values[i] = l.inputs[i].Value()
		}
	}
	payload, err := jcs.Canonicalize([]byte(values[payloadField]), jcs.MaxDepth)
	l.notJSON = err != nil
	if l.notJSON {
		payload, _ = jsontext.AppendQuote(nil, values[payloadField]) // invalid UTF-8 is replaced, which is an edit too
	}
	record := l.entry.Record
	record.Timestamp = values[timeField]
	record.Payload, _ = json.Marshal(verify.Action{
		Type: values[actionField], AgentID: values[agentField], CompanyID: l.entry.Action.CompanyID, Payload: payload,
	}, jsontext.AllowInvalidUTF8(true))
	l.ascent = climb(l.evidence.proof, record, l.evidence.keys)
}

// Actions implements kit.Dialog.
func (l *lab) Actions() []kit.Action {
	step := func(by int) func() tea.Cmd {
		return kit.Just(func() { l.focus = (l.focus + by + len(l.inputs)) % len(l.inputs) })
	}
	return []kit.Action{
		kit.Act("down tab enter", "next field", "", step(1)), kit.Move("up shift+tab", "", step(-1)),
		kit.Act("ctrl+r", "restore", "", kit.Just(l.restore)),
		kit.Act("esc", "leave the lab", "", kit.Just(func() { l.sh.Close(l) })),
	}
}

// Type implements kit.Typist.
func (l *lab) Type(msg tea.Msg) tea.Cmd {
	if l.inputs[l.focus].Type(msg) {
		l.touched[l.focus] = l.inputs[l.focus].Value() != text.Escape(l.originals()[l.focus])
		l.recompute()
	}
	return nil
}

// View implements kit.Dialog.
func (l *lab) View() []string {
	sh, a := l.sh, l.ascent
	width := max(sh.DialogWidth(), min(sh.Width*4/5, 150))
	d := sh.NewDoc(width - 4)
	for i, input := range l.inputs {
		label := d.Dim("  " + fieldLabels[i])
		if i == l.focus {
			label = d.Title("› " + fieldLabels[i])
		}
		note := ""
		if l.notJSON && i == payloadField {
			note = d.Warn(" as a string")
		} else if l.touched[i] {
			note = d.Bad(" edited")
		}
		d.Line(kit.Fit(label, 13) + input.View(d.Theme, d.Width-13-kit.Width(note), i == l.focus, "") + note)
	}
	roomy := sh.Height >= 20
	if roomy {
		d.Gap()
	}
	hash := abridge(d, a.hash) + " is the record's hash"
	signature := "the key signed this hash"
	verdict := d.GoodBadge(" ✓ INTACT ") + d.Dim("  Type to change any field.")
	border := sh.Accent
	if !a.intact {
		hash = abridge(d, a.hash) + ", and the record says " + abridge(d, l.entry.Record.Hash)
	}
	if !a.signed {
		signature = "the key never signed this hash"
	}
	if !a.intact || !a.signed || !a.anchored {
		verdict = d.BadBadge(" ✗ TAMPERED ") + d.Dim("  To hide this, you would need the signing key.")
		border = sh.Bad
	}
	d.Line(
		kit.Fit(d.Dim("  hash"), 13)+d.Check(a.intact, hash),
		kit.Fit(d.Dim("  signature"), 13)+d.Check(a.signed, signature),
	)
	if a.hashes != nil {
		if sh.Height >= 30 {
			d.Heading("Path to the signed root")
		}
		a.draw(d, sh.Height-5-len(d.Lines))
	}
	if roomy {
		d.Gap()
	}
	d.Line(verdict)
	pane := kit.Pane{
		Title:  sh.Title("Tamper lab") + " " + sh.Text("record #"+l.entry.Cursor()),
		Note:   sh.Dim("a copy in memory: nothing is written"),
		Border: border,
	}
	if len(d.Lines)+2 > sh.Height {
		pane.Note = verdict // which must never be what is cut off
	}
	return sh.Pane(pane, kit.Indent(d.Lines), width, min(sh.Height, len(d.Lines)+2))
}
