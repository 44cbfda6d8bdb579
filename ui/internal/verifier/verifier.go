// Package verifier is the Verify screen: any token, checked step by step.
package verifier

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// maxKept bounds the history. It is never saved.
const maxKept = 50

// trial is a token and the question asked of it.
type trial struct {
	token, source string
	// original is the token that this one is a mutated copy of, or nil.
	original *trial
	options  verify.Options // its Keys, if set, replace the company's
	company  *ca.Company    // whose keys and revocations to use; nil for the one shown
	at       string         // as typed; empty for now
	args     string         // a call's arguments, as JSON; empty for none
	// mint makes another token like this one, if the authority can.
	mint shell.Work[string]
	// requested marks a question that came with a paste, and so goes with it.
	requested bool
	// caveat says what that paste asked that is not checked.
	caveat string
	last   *outcome
}

// outcome is one run of a trial.
type outcome struct {
	verify.Report
	header, payload []byte
	// checks holds a call's arguments against the grant, once the pipeline has got as far as one.
	checks []verify.FieldCheck
	at     time.Time
	// signer is another company of this home whose key signed the token, or nil.
	signer *ca.Company
	err    error
}

// Screen is the Verify screen. Unlike the others there is one of it, so that its history lasts.
type Screen struct {
	sh      *shell.Shell
	gallery []demo.Sample

	history []*trial
	current *trial
	runs    int // counts runs, so that a late one is dropped
	running bool

	// selected is a step, or one past the last for the receipt.
	selected int
	// replaying is the number of steps revealed so far, or 0 when the whole result shows.
	replaying           int
	steps, claims, note kit.Scroll
	follow              bool // the claims should scroll to the selected step
	layout              layout
}

// New returns the screen. The gallery may be empty.
func New(sh *shell.Shell, gallery []demo.Sample) *Screen { return &Screen{sh: sh, gallery: gallery} }

// Inspect verifies a token. One seen before keeps its options and arguments, and is checked as of now.
func (s *Screen) Inspect(token, source string) tea.Cmd {
	fresh := &trial{token: token, source: source}
	if i := slices.IndexFunc(s.history, func(t *trial) bool { return t.token == token && !t.requested }); i >= 0 {
		fresh.options = s.history[i].options
		fresh.args = s.history[i].args
	}
	return s.try(fresh)
}

// Demonstrate verifies a sample, minting its token first if it has to be fresh.
func (s *Screen) Demonstrate(sample demo.Sample) tea.Cmd {
	return s.mintAndTry(
		trial{token: sample.Token, source: sample.Title, options: sample.Options, args: sample.Args, mint: sample.Mint},
	)
}

func (s *Screen) mintAndTry(t trial) tea.Cmd {
	t.last = nil
	t.original = nil
	if t.mint == nil {
		return s.try(&t)
	}
	return shell.HoldingKeysOrFail(s.sh, t.mint, func(token string) tea.Cmd {
		t.token = token
		return s.try(&t)
	})
}

func (s *Screen) try(t *trial) tea.Cmd {
	isRepeated := func(old *trial) bool { return old.token == t.token && old.source == t.source }
	s.history = append(slices.DeleteFunc(s.history, isRepeated), t)
	s.history = s.history[max(0, len(s.history)-maxKept):]
	return s.show(t)
}

func (s *Screen) show(t *trial) tea.Cmd {
	s.current = t
	s.replaying = 0
	s.claims = kit.Scroll{}
	if t.last != nil { // it is drawn until the new run returns
		s.selectStep(s.decisive())
	}
	return s.run(shell.HoldingKeys, true)
}

// Open implements kit.Screen.
func (s *Screen) Open() tea.Cmd { return s.run(shell.HoldingKeys, false) }

// Refresh implements kit.Screen. The verdict follows the clock and the home.
func (s *Screen) Refresh(bool) tea.Cmd {
	if s.running || s.replaying > 0 {
		return nil
	}
	return s.run(shell.InBackground, false)
}

func (s *Screen) run(start shell.Starter[*outcome], reselect bool) tea.Cmd {
	t := s.current
	if t == nil {
		return nil
	}
	at := s.sh.Now()
	if typed, err := text.ParseTime(t.at, at); err == nil {
		at = typed
	}
	s.runs++
	s.running = true
	run := s.runs
	asked := *t
	authority := s.sh.Authority
	return start(s.sh,
		func(ctx context.Context, shown *ca.Company) (*outcome, error) {
			return asked.verify(ctx, authority, shown, at), nil
		},
		func(o *outcome, _ error) tea.Cmd {
			if run != s.runs {
				return nil
			}
			changed := reselect || t.last == nil || t.last.Code != o.Code || len(t.last.Steps) != len(o.Steps)
			t.last = o
			s.running = false
			if changed {
				s.replaying = 0
				s.selectStep(s.decisive())
			}
			return nil
		})
}

func (t trial) verify(ctx context.Context, authority *ca.Authority, shown *ca.Company, at time.Time) *outcome {
	company := cmp.Or(t.company, shown)
	t.options.Call.Args = t.parsedArgs()
	t.options = byType(t.token, t.options)
	if t.options.CrossOrg.Org == "" && shown != nil {
		t.options.CrossOrg.Org = shown.ID // whoever is trusted, the verifier is still this company
	}
	var result *verify.Result
	var err error
	if t.options.Keys != nil || company == nil {
		result = verify.Token(t.token, at, t.options)
	} else {
		result, err = company.Verify(ctx, t.token, at, t.options)
	}
	if err != nil {
		return &outcome{err: err}
	}
	o := &outcome{Report: result.Report(), at: at}
	if o.Valid && t.caveat != "" {
		o.Unchecked = append(o.Unchecked, "request")
	}
	o.header, o.payload = verify.InsecureDecode(t.token)
	if grant := result.Findings().Grant; grant != nil {
		o.checks = grant.Check(*cmp.Or(t.options.Call.Args, &verify.Args{}))
	}
	if o.Code == verify.SignatureInvalid || o.Code == verify.CrossOrgUnknownOrigin {
		// This only improves the advice, so a failure to look is passed over.
		signer, _ := authority.Signer(ctx, t.token)
		if signer != nil && (company == nil || signer.ID != company.ID || t.options.Keys != nil) {
			o.signer = signer
		}
	}
	return o
}

// byType lets a cross-org token take its own pipeline, which it does nowhere that asks for a passport.
func byType(token string, opts verify.Options) verify.Options {
	if _, isCrossOrg := verify.CrossOrgOrigin(token); isCrossOrg {
		opts.Kind = verify.KindCrossOrg
	}
	return opts
}

// outcome is the current trial's latest, or nil.
func (s *Screen) outcome() *outcome {
	if s.current == nil {
		return nil
	}
	return s.current.last
}

// rows counts the steps, and the receipt if there is one.
func (o *outcome) rows() int {
	if o.Receipt != nil {
		return len(o.Steps) + 1
	}
	return len(o.Steps)
}

// decisive is the row that explains the verdict: the failed step, or else the last row.
func (s *Screen) decisive() int {
	o := s.outcome()
	if i := slices.IndexFunc(o.Steps, func(step verify.Step) bool { return step.Status == verify.Failed }); i >= 0 {
		return i
	}
	return o.rows() - 1
}

func (s *Screen) selectStep(row int) {
	s.selected = max(0, min(row, s.outcome().rows()-1))
	s.follow = true
	s.note = kit.Scroll{}
}

func (s *Screen) move(by int) tea.Cmd {
	if s.outcome() != nil {
		s.replaying = 0
		s.selectStep(s.selected + by)
	}
	return nil
}

// replay reveals one more step, from the first to the one that decides.
func (s *Screen) replay() {
	s.selectStep(s.replaying)
	s.replaying++
	if s.selected >= s.decisive() {
		s.replaying = 0
	}
}

// Mouse implements kit.Screen.
func (s *Screen) Mouse(m kit.Mouse) tea.Cmd {
	l := s.layout
	row := s.steps.Offset() + m.Y - l.steps.y - 1
	switch o := s.outcome(); {
	case o == nil:
	case l.claims.has(m):
		s.claims.By(m.Wheel)
	case l.note.has(m):
		s.note.By(m.Wheel)
	case m.Wheel != 0:
		return s.move(m.Wheel)
	case l.steps.has(m) && row >= 0 && row < o.rows():
		return s.move(row - s.selected)
	}
	return nil
}

func (t *trial) verdict() string {
	switch o := t.last; {
	case o == nil || o.err != nil:
		return "not verified"
	case o.Valid:
		return "✓ valid " + string(o.Kind)
	default:
		return fmt.Sprintf("✗ %s", o.Code)
	}
}
