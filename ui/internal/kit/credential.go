package kit

import (
	"slices"
	"strings"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Short is the first eight characters of a jti or a hash, by which the console names it.
func Short(id string) string { return id[:min(8, len(id))] }

// State is how a status looks: always a symbol and a word, whatever the colours.
type State struct {
	Symbol, Word string
	Ink          Ink
}

func (s State) String() string { return s.Ink(s.Symbol + " " + s.Word) }

// StateOf gives a credential's state at a time.
func (t *Theme) StateOf(c ca.Credential, now time.Time) State {
	switch status := c.StatusAt(now); {
	case status == ca.Revoked:
		return State{"✗", "revoked", t.Bad}
	case status == ca.Expired:
		return State{"○", "expired", t.Dim}
	case c.EndsAt.Sub(now) <= ca.ExpiringWithin:
		return State{"◐", "expiring", t.Warn}
	}
	return State{"●", "live", t.Good}
}

// Remaining says how long a credential has left, or how long ago it ended.
func (t *Theme) Remaining(c ca.Credential, now time.Time) string {
	switch c.StatusAt(now) {
	case ca.Revoked:
		return t.Dim(text.Brief(now.Sub(c.RevokedAt.Time)) + " ago")
	case ca.Expired:
		return t.Dim(text.Brief(now.Sub(c.EndsAt.Time)) + " ago")
	default:
		return text.Brief(c.EndsAt.Sub(now))
	}
}

// LifeBar draws the share of a credential's life that is left.
func (t *Theme) LifeBar(c ca.Credential, now time.Time, width int) string {
	if c.StatusAt(now) != ca.Live {
		return t.Bar(0, width, t.Dim)
	}
	return t.Bar(float64(c.EndsAt.Sub(now))/float64(max(time.Second, c.ExpiresAt.Sub(c.IssuedAt.Time))), width, t.StateOf(c, now).Ink)
}

// Scopes draws a list of scopes, with a warning on whatever allows everything.
func (t *Theme) Scopes(scopes verify.Scopes) string {
	if scopes == nil {
		return t.Warn("unrestricted")
	}
	drawn := make([]string, len(scopes))
	for i, scope := range scopes {
		if drawn[i] = t.Info(scope); scope == "*" {
			drawn[i] = t.Warn("* (everything)")
		}
	}
	return strings.Join(drawn, " ")
}

// Allows draws a credential's scopes or, once it has ended, why or what they were.
func (t *Theme) Allows(c ca.Credential, now time.Time) string {
	if c.Reason != "" {
		return t.Dim(c.Reason)
	}
	if c.StatusAt(now) != ca.Live {
		return t.Dim(c.Scopes.String())
	}
	return t.Scopes(c.Scopes)
}

// Token draws a token in three colours. Past most characters, it leaves out the middle of the longest parts.
func (t *Theme) Token(token string, most int) string {
	parts := strings.SplitN(token, ".", 3)
	runes := make([][]rune, len(parts))
	room, total := make([]int, len(parts)), len(parts)-1
	for i, part := range parts {
		runes[i] = []rune(text.Escape(part[:min(len(part), verify.MaxTokenBytes)]))
		room[i] = min(len(runes[i]), most)
		total += room[i]
	}
	for ; total > max(most, 8); total-- {
		longest := 0
		for i := range room {
			if room[i] > room[longest] {
				longest = i
			}
		}
		room[longest]--
	}
	for i, ink := range []Ink{t.Header, t.Payload, t.Signature}[:len(parts)] {
		part, head := runes[i], room[i]/2
		if parts[i] = ink(string(part)); room[i] < len(part) {
			parts[i] = ink(string(part[:head])) + t.Dim("…") + ink(string(part[len(part)-max(0, room[i]-head-1):]))
		}
	}
	return strings.Join(parts, t.Strong("."))
}

// Sentence reads a chain from its holder up: "b acts for a, which acts for acme."
func (t *Theme) Sentence(chain []string) string {
	var sentence strings.Builder
	for i, id := range slices.Backward(chain) {
		switch i {
		case len(chain) - 1:
		case len(chain) - 2:
			sentence.WriteString(" acts for ")
		default:
			sentence.WriteString(", which acts for ")
		}
		sentence.WriteString(t.Strong(verify.Name(id)))
	}
	return sentence.String() + "."
}

// Chain adds a chain as a sentence, with a warning if it starts at another company.
func (d *Doc) Chain(company *ca.Company, chain []string) {
	d.Para(d.Sentence(chain))
	if company.Foreign(chain) {
		d.Hang(d.Warn("! "), d.Warn("Asserted by "+company.ID+" alone: "+verify.Name(chain[0])+" signed nothing."))
	}
}

// Life adds a credential's status, and the times and IDs that every kind has.
func (d *Doc) Life(c ca.Credential) {
	status := d.StateOf(c, d.Now).String()
	if c.StatusAt(d.Now) == ca.Live {
		status += "  " + d.LifeBar(c, d.Now, 12) + "  " + text.Span(c.EndsAt.Sub(d.Now)) + " left"
	}
	d.Field("status", status)
	d.Field("reason", d.Bad(c.Reason))
	d.Time("revoked", c.RevokedAt.Time)
	d.Time("issued", c.IssuedAt.Time)
	d.Time("expires", c.ExpiresAt.Time)
	if c.EndsAt.Before(c.ExpiresAt.Time) {
		d.Time("key ends", c.EndsAt.Time)
	}
	d.Exact("jti", d.Text(c.ID))
	d.Field("signed by", d.Text("key "+c.KeyID))
}

// Hops adds what each step of a lineage allows, and what it dropped.
func (d *Doc) Hops(lineage []ca.Credential) {
	d.Heading("Scopes at each hop")
	for i, hop := range lineage {
		name := hop.AgentID
		if hop.Kind == verify.KindPassport {
			name = "passport " + Short(hop.ID)
		}
		state := d.StateOf(hop, d.Now)
		rail := d.Faint("│ ")
		if i == len(lineage)-1 {
			rail = "  "
		}
		d.Line(state.Ink(state.Symbol) + " " + d.Text(name) + "  " + state.Ink(state.Word))
		lines := Wrap(d.Scopes(hop.Scopes), d.Width-2)
		if i > 0 {
			if lost := dropped(lineage[i-1].Scopes, hop.Scopes); lost != "" {
				lines = append(lines, Wrap(d.Dim("− dropped "+lost), d.Width-2)...)
			}
		}
		for _, line := range lines {
			d.Line(rail + line)
		}
	}
}

func dropped(above, below verify.Scopes) string {
	if below == nil {
		return ""
	}
	if above == nil {
		above = verify.Scopes{"*"}
	}
	lost := below.Uncovered(above)
	for i, scope := range lost {
		if kept := (verify.Scopes{scope}).Uncovered(below); len(kept) < len(below) {
			lost[i] = "the rest of " + scope
		}
	}
	return strings.Join(lost, ", ")
}
