package verifier

import (
	tea "charm.land/bubbletea/v2"
	"github.com/go-json-experiment/json"

	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
)

// explain writes the note on the selected row.
func (s *Screen) explain(width int) *kit.Doc {
	d := s.sh.NewDoc(width)
	o := s.outcome()
	if s.selected == len(o.Steps) {
		s.describeReceipt(d, o.Receipt)
		return d
	}
	switch step := o.Steps[s.selected]; step.Status {
	case verify.Failed:
		s.describeRefusal(d)
		if s.sh.Wide() {
			d.Gap()
			d.Para(d.Dim(step.About))
		}
	case verify.Passed:
		d.Para(d.Text(step.About))
		d.Gap()
		d.Hang(d.Good("✓ "), d.Good(step.Detail))
	case verify.Skipped:
		d.Para(d.Text(step.About))
		d.Gap()
		d.Hang(d.Dim("· "), d.Dim(step.Detail))
	}
	return d
}

func (s *Screen) describeRefusal(d *kit.Doc) {
	o := s.outcome()
	for _, violation := range o.Violations {
		d.Hang(d.Bad("✗ "), d.Bad(violation.String()))
	}
	if len(o.Violations) == 0 {
		d.Hang(d.Bad("✗ "), d.Bad(o.Error))
	}
	d.Gap()
	switch {
	case o.signer != nil:
		d.Hang(d.Accent("→ "),
			d.Strong(o.signer.ID)+", a company in this home, signed it. "+d.Key("c")+" verifies it with that company's keys.")
	case o.Code == verify.SignatureInvalid && s.sh.Company == nil && s.current.options.Keys == nil:
		d.Hang(d.Accent("→ "), "No key is trusted yet. Paste the issuer's public key.")
	case o.Code == verify.TargetMismatch:
		d.Hang(d.Accent("→ "), d.Text(o.Hint)+" "+d.Key("O")+" verifies it as another company would.")
	case o.Code == verify.CrossOrgUnknownOrigin:
		const advice = " Partners are on the CA screen. To check only this token, paste that key here."
		d.Hang(d.Accent("→ "), d.Text(o.Hint+advice))
	default:
		d.Hang(d.Accent("→ "), d.Text(o.Hint))
	}
}

func (s *Screen) describeReceipt(d *kit.Doc, r *verify.Receipt) {
	d.Para(draw.Sentence(d, r.DelegationChain))
	if d.Width < 50 {
		d.Field("granted", d.Info(r.ScopeGranted))
		d.Field("tool", d.Text(r.Tool))
		return
	}
	d.Gap()
	d.Field("granted", d.Info(r.ScopeGranted)+d.Dim(" for tool ")+d.Text(r.Tool))
	d.Field("passport", d.Text(r.PassportID))
	d.Field("issued by", d.Text(r.IssuedBy))
	d.Field("expires", d.Text(r.PassportExpiresAt))
	d.Field("verified", d.Text(r.VerifiedAt)+d.Dim(" by "+r.Verifier))
}

// openReport shows the whole result with nothing cut short.
func (s *Screen) openReport() tea.Cmd {
	s.replaying = 0
	s.sh.Show(s.sh.NewPager("The whole result", func(d *kit.Doc) {
		o := s.outcome()
		if o.err != nil {
			d.Error(o.err)
			return
		}
		d.Line(s.verdictView(), "")
		if !o.Valid {
			s.describeRefusal(d)
		}
		if receipt, err := json.Marshal(o.Receipt); o.Receipt != nil && err == nil {
			d.Heading("Receipt")
			d.JSON(receipt)
		}
		d.Heading("Steps")
		for _, step := range o.Steps {
			detail := step.Detail
			step.Detail = ""
			d.Hang(s.stepLine(step), d.Dim(detail))
		}
		d.Heading("Claims")
		for _, line := range append(o.decoded(d.Theme, d.Width), s.argumentLines(d.Width)...) {
			d.Line(line.Text)
		}
	}))
	return nil
}
